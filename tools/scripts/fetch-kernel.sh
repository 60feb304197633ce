#!/usr/bin/env bash
# Downloads Debian's stock kernel, without installing it, and prints the folder that holds it as vmlinuz, with
# the modules for QEMU's graphics card. It is kept, so only the first call needs the network.
set -euo pipefail
cache=${XDG_CACHE_HOME:-$HOME/.cache}/acms-play
kernel=$cache/debian-kernel

if [ ! -d "$kernel" ]; then
    echo "Downloading Debian's kernel to $cache" >&2
    mkdir -p "$cache"
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    # apt downloads as a user of its own.
    [ "$(id -u)" -ne 0 ] || chown _apt "$work"
    cd "$work"
    download() {
        apt-get download -qq "$(apt-cache depends linux-image-amd64 | awk '/Depends: linux-image/ { print $2; exit }')"
    }
    # The package lists may be absent, or name a kernel that the archive has replaced.
    if ! download >&2; then
        root=()
        [ "$(id -u)" -eq 0 ] || root=(sudo)
        "${root[@]}" apt-get update -qq >&2
        download >&2
    fi
    dpkg-deb --fsys-tarfile ./*.deb | tar -x --transform 's,^./usr/,./,' --wildcards './boot/vmlinuz-*' \
        '*/drivers/gpu/*' '*/drivers/virtio/*' '*/modules.[bo]*'
    version=$(ls lib/modules)
    PATH=$PATH:/usr/sbin
    depmod --basedir . "$version" 2>/dev/null
    mkdir "$kernel.$$"
    cp boot/vmlinuz-* "$kernel.$$/vmlinuz"
    # They are numbered in the order in which they must be loaded.
    modprobe --dirname . --set-version "$version" --show-depends --all virtio_pci virtio-gpu |
        awk '$1 == "insmod" && !seen[$2]++ { print 10 + n++, $2 }' |
        while read -r number module; do cp "$module" "$kernel.$$/$number-${module##*/}"; done
    mv "$kernel.$$" "$kernel"
fi
echo "$kernel"
