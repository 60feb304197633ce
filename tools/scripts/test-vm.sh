#!/usr/bin/env bash
# Runs the sched_ext tests of vm-guest.sh in QEMU, on $ACMS_TEST_KERNEL or on a kernel built here.
set -euo pipefail
kernel=$(realpath "${ACMS_TEST_KERNEL:-$("$(dirname "$0")/build-kernel.sh")}")
cd "$(dirname "$0")/../.."

cargo build --locked --workspace --features acms-scheduler/backend-sched-ext
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
mkdir -p "$root"/tree/{bin,dev,proc,sys,tmp}
cp "$(command -v busybox)" "$root/tree/bin/"
cp tools/scripts/vm-guest.sh "$root/tree/init"
cp assets/life.mpg "$root/tree/clip.mpg"
for program in acmsd acms-play; do
    strip -o "$root/tree/bin/$program" "${CARGO_TARGET_DIR:-target}/debug/$program"
    ldd "$root/tree/bin/$program" | grep -o '/[^ ]*' | xargs cp --parents -t "$root/tree"
done
(cd "$root/tree" && find . | cpio --quiet -o -H newc) >"$root/initrd"

timeout 300 qemu-system-x86_64 -accel tcg -cpu max -smp 2 -m 512 -nographic -nic none -no-reboot \
    -kernel "$kernel" -initrd "$root/initrd" -append 'console=ttyS0 quiet panic=-1' </dev/null |
    tr -d '\r' | sed -n '/^guest: /,$p' | tee "$root/log"
grep -q '^test result: ok' "$root/log"
