# shellcheck shell=bash
# What the QEMU tests share outside the guest. Sourced from the top of the repository, it starts the
# guest's file system in $tree, with busybox, a clip and vm-checks.sh.

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
tree=$work/tree
umask 022
mkdir -p "$tree"/{usr/{bin,sbin,lib,lib64},dev,etc,proc,run,sys,tmp}
ln -s usr/{bin,sbin,lib,lib64} "$tree"
cp "$(command -v busybox)" "$tree/bin/"
cp tools/scripts/vm-checks.sh "$tree/"
cp assets/life.mpg "$tree/clip.mpg"

# add_libraries PROGRAM...: copies in the shared libraries that they load.
add_libraries() {
    ldd "$@" | grep -oP '/\S+(?= \(0x)' | sort -u | xargs cp --parents -t "$tree"
}

# boot KERNEL [PARAMETER...]: runs the guest, shows what it says, and succeeds if its checks pass.
boot() {
    (cd "$tree" && find . | cpio --quiet -o -H newc -R 0:0) >"$work/initrd"
    # On a busy host, the kernel's check of its timer fails by chance.
    timeout --foreground 600 qemu-system-x86_64 -accel tcg -cpu max -smp 2 -m 512 -nographic -nic none -no-reboot \
        -kernel "$1" -initrd "$work/initrd" -append "console=ttyS0 quiet panic=-1 no_timer_check ${*:2}" </dev/null |
        tee "$work/console" | sed -un 's/\r//g; /^guest: /,$p' || true
    if ! grep -q '^test result: ' "$work/console"; then
        echo "The guest did not finish. Its console ends:" >&2
        tail -n 40 "$work/console" | tr -d '\r\033' >&2
    fi
    grep -q '^test result: ok' "$work/console"
}
