#!/usr/bin/env bash
# Downloads Debian's stock kernel for virtual machines, without installing it, and prints its path. It is
# kept, so only the first call needs the network.
set -euo pipefail
cache=${XDG_CACHE_HOME:-$HOME/.cache}/acms-play
image=$cache/vmlinuz-debian

if [ ! -f "$image" ]; then
    echo "Downloading Debian's kernel to $cache" >&2
    mkdir -p "$cache"
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    # apt downloads as a user of its own.
    [ "$(id -u)" -ne 0 ] || chown _apt "$work"
    cd "$work"
    download() {
        apt-get download -qq "$(apt-cache depends linux-image-cloud-amd64 | awk '/Depends: linux-image/ { print $2; exit }')"
    }
    # The package lists may be absent, or name a kernel that the archive has replaced.
    if ! download >&2; then
        root=()
        [ "$(id -u)" -eq 0 ] || root=(sudo)
        "${root[@]}" apt-get update -qq >&2
        download >&2
    fi
    dpkg-deb --fsys-tarfile ./*.deb | tar -xO --wildcards './boot/vmlinuz-*' >"$image.$$"
    mv "$image.$$" "$image"
fi
echo "$image"
