#!/usr/bin/env bash
# Tests the .deb in QEMU, on Debian's kernel, with the host's systemd as the first process.
# Usage: test-systemd.sh [SUITE...], where each SUITE names a systemd-suite-SUITE.sh. The default is all.
set -euo pipefail
cd "$(dirname "$0")/../.."
kernel=$(tools/scripts/fetch-kernel.sh)

# The end-to-end tests build the same, so after them nothing is compiled.
cargo build --locked --workspace --bins --test e2e
. tools/scripts/vm-host.sh
DPKG_DEB_COMPRESSOR_TYPE=none tools/scripts/make-deb.sh "${CARGO_TARGET_DIR:-target}/debug" "$work"
dpkg-deb --fsys-tarfile "$work"/*.deb | tar -x --keep-directory-symlink -C "$tree"
dpkg-deb --control "$work"/*.deb "$tree/DEBIAN"

# Without the links in its *.wants directories, systemd starts only what the test asks for.
mapfile -t programs < <(dpkg -L systemd |
    grep -E '(lib/systemd/systemd(-executor|-journald)?|bin/(systemctl|journalctl|systemd-(run|tty-ask-password-agent|sysusers|tmpfiles)))$')
programs+=(/usr/bin/cage /usr/sbin/seatd)
mapfile -t units < <(dpkg -L systemd | grep -E 'lib/systemd/system/[^/]+\.(target|slice|socket|service)$')
cp --parents -t "$tree" "${programs[@]}"
cp --parents --no-dereference -t "$tree" "${units[@]}"
cp /lib/systemd/system/seatd.service "$tree/lib/systemd/system/"
cp -r --parents /usr/share/{X11/xkb,libinput} "$tree"
cp -r "$kernel" "$tree/kernel"
rm "$tree/kernel/vmlinuz"
add_libraries "${programs[@]}" "$tree"/bin/acms*
ln -s lib/systemd/systemd "$tree/init"

mkdir -p "$tree"/{suites,var/tmp,etc/systemd/system}
for suite in "${@:-*}"; do
    # shellcheck disable=SC2086 # The default is a pattern.
    cp tools/scripts/systemd-suite-$suite.sh "$tree/suites/"
done
cp tools/scripts/systemd-guest.sh "$tree/"
cp /etc/os-release "$tree/etc/"
: >"$tree/etc/machine-id"
printf '%s\n' root:x:0:0::/:/bin/sh viewer:x:1000:1000::/:/bin/sh >"$tree/etc/passwd"
printf '%s\n' root:x:0: viewer:x:1000: >"$tree/etc/group"
cat >"$tree/etc/systemd/system/guest.service" <<UNIT
[Unit]
Wants=systemd-journald.service
After=systemd-journald.service
FailureAction=poweroff-immediate

[Service]
ExecStart=/systemd-guest.sh
StandardInput=tty
StandardOutput=tty
UNIT
boot "$kernel/vmlinuz" systemd.unit=guest.service
