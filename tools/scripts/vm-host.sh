# shellcheck shell=bash
# What the QEMU tests share outside the guest. Sourced from the top of the repository, it starts the
# guest's file system in $tree, with busybox, a clip and vm-checks.sh.

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
tree=$work/tree
umask 022
mkdir -p "$tree"/{usr/{bin,sbin,lib,lib64},dev,etc,proc,run,sys,tmp}
ln -s usr/{bin,sbin,lib,lib64} "$tree"
chmod 1777 "$tree/tmp"
cp "$(command -v busybox)" "$tree/bin/"
cp tools/scripts/vm-checks.sh "$tree/"
cp assets/life.mpg "$tree/clip.mpg"

# add_libraries PROGRAM...: copies in the shared libraries that they load.
add_libraries() {
    ldd "$@" | grep -oP '/\S+(?= \(0x)' | sort -u | xargs cp --parents -t "$tree"
}

# Copies the guest's console. When the guest asks, it dumps the screen, and types back the picture's checksum, or
# "blank" for one that is nearly all black. The dumps stay in $SCREEN_DUMPS, if that names a folder.
serve_screen_dumps() {
    local line dump count=0
    while IFS= read -r line; do
        [[ $line == "dump the screen"* ]] || { printf '%s\n' "$line" && continue; }
        dump=${SCREEN_DUMPS:-$work}/screen-$((++count)).ppm
        printf 'screendump %s\n' "$dump" | socat - "UNIX-CONNECT:$work/monitor" >/dev/null
        if [ "$(tr -d '\0' <"$dump" | wc -c)" -lt $(($(wc -c <"$dump") / 5)) ]; then echo blank; else cksum <"$dump"; fi >"$work/keys"
    done
}

# boot KERNEL [PARAMETER...]: runs the guest, shows what it says, and succeeds if its checks pass.
boot() {
    (cd "$tree" && find . | cpio --quiet -o -H newc -R 0:0) >"$work/initrd"
    mkfifo "$work/keys"
    # On a busy host, the kernel's check of its timer fails by chance.
    timeout --foreground 600 qemu-system-x86_64 -accel tcg -cpu max -smp 2 -m 768 -nographic -nic none -no-reboot \
        -vga virtio -monitor "unix:$work/monitor,server,nowait" \
        -kernel "$1" -initrd "$work/initrd" -append "console=ttyS0 quiet panic=-1 no_timer_check ${*:2}" <>"$work/keys" |
        serve_screen_dumps | tee "$work/console" | sed -un 's/\r//g; /^guest: /,$p' || true
    if ! grep -q '^test result: ' "$work/console"; then
        echo "The guest did not finish. Its console ends:" >&2
        tail -n 40 "$work/console" | tr -d '\r\033' >&2
    fi
    grep -q '^test result: ok' "$work/console"
}
