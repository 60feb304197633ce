#!/usr/bin/env bash
# Runs the sched_ext tests of vm-guest.sh in QEMU, on $ACMS_TEST_KERNEL or on a kernel built here.
set -euo pipefail
scripts=$(realpath "$(dirname "$0")")
target=${CARGO_TARGET_DIR:-target}
kernel=$(realpath "${ACMS_TEST_KERNEL:-$("$scripts/build-kernel.sh")}")
cd "$scripts/../.."

# In a directory of its own, it does not replace the daemon of the other tests.
cargo build --locked -p acms-scheduler --no-default-features --features backend-sched-ext,acmsd --target-dir "$target/sched-ext"
# The end-to-end tests build the same, so after them nothing is compiled.
cargo build --locked --workspace --bins --test e2e
. tools/scripts/vm-host.sh
cp tools/scripts/vm-guest.sh "$tree/init"
for program in "$target"/{sched-ext/debug/acmsd,debug/acms-play}; do
    strip -o "$tree/bin/${program##*/}" "$program"
    add_libraries "$program"
done
boot "$kernel"
