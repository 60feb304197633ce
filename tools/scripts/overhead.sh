#!/usr/bin/env bash
# What scheduling costs: the share of perf's samples that fall in the scheduler, in its lock or in
# making forecasts, system calls included. Usage: overhead.sh FILE COPIES... Needs linux-perf and root.
set -euo pipefail
root=$(dirname "$0")/../..
target=${CARGO_TARGET_DIR:-$root/target/frame-pointers}
seconds=10
RUSTFLAGS='-C force-frame-pointers=yes' cargo build -q --release --manifest-path "$root/Cargo.toml" -p acms-play --target-dir "$target"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

for copies in "${@:2}"; do
    timeout 60 perf record -q -c 500000 -e cpu-clock -g -o "$work/samples" "$target/release/acms-play" --vo null --ao null \
        --loop --length $seconds --copies "$copies" --trace "$work/trace" "$1"
    perf script -i "$work/samples" -F comm,ip,sym | awk -v RS= -v copies="$copies" -v seconds=$seconds \
        -v pictures="$(($(wc -l <"$work/trace") - 1))" -v on_time="$(grep -c on_time "$work/trace")" '
        /^ *scheduler|acms_scheduler::(client|host|machine|policy|backend)|Planner.*forecast|pthread_mutex|futex_(un)?lock_pi/ { used += 0.0005 }
        END { printf "%d copies: %d of %d on time; scheduling takes %.1f us a picture, %.2f%% of a CPU per 100 clips\n",
              copies, on_time, pictures, 1e6 * used / pictures, 1e4 * used / seconds / copies }'
done
