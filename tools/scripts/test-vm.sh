#!/usr/bin/env bash
# Runs the sched_ext tests of vm-guest.sh in QEMU, on $ACMS_TEST_KERNEL or on a kernel built here.
set -euo pipefail
kernel=$(realpath "${ACMS_TEST_KERNEL:-$("$(dirname "$0")/build-kernel.sh")}")
cd "$(dirname "$0")/../.."

cargo build --locked --workspace --features acms-scheduler/backend-sched-ext
. tools/scripts/vm-host.sh
cp tools/scripts/vm-guest.sh "$tree/init"
for program in acmsd acms-play; do
    strip -o "$tree/bin/$program" "${CARGO_TARGET_DIR:-target}/debug/$program"
    add_libraries "$tree/bin/$program"
done
boot "$kernel"
