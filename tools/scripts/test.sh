#!/usr/bin/env bash
# Runs every test that this user can run, and says which it leaves out.
set -euo pipefail
cd "$(dirname "$0")/../.."

if [ "$(id -u)" -eq 0 ] && chrt --fifo 1 true 2>/dev/null; then
    cargo test --workspace --locked --no-fail-fast -- --include-ignored
else
    cargo test --workspace --locked --no-fail-fast
    echo "The tests listed as ignored were NOT run: they need root, with real-time priority allowed."
fi
