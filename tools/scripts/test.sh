#!/usr/bin/env bash
# Runs every test that this user can run, and says which it leaves out.
set -euo pipefail
cd "$(dirname "$0")/../.."

privileged=()
if [ "$(id -u)" -eq 0 ] && chrt --fifo 1 true 2>/dev/null; then
    privileged=(--include-ignored)
fi
test=(cargo test --workspace --locked --no-fail-fast --features acms-tests/ffmpeg)
status=0
"${test[@]}" --no-run
"${test[@]}" --lib --bins --test '[!e]*' -- "${privileged[@]}" || status=$?
"${test[@]}" --doc || status=$?
# They all start at once, and wait for their turns: see tests/e2e/turn.rs.
"${test[@]}" --test e2e -- --test-threads 1000 "${privileged[@]}" |
    grep --line-buffered -v 'has been running for over' || status=$?
[ ${#privileged[@]} -gt 0 ] ||
    echo "The tests listed as ignored were NOT run: they need root, with real-time priority allowed."
exit "$status"
