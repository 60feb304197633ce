#!/usr/bin/env bash
# Installs the Debian packages, and the Rust, that some jobs need and this machine lacks.
# Usage: setup.sh build|ffmpeg|test|lint|bpf|vm|systemd|kernel|deb|arm|contest...
set -euo pipefail
cd "$(dirname "$0")/../.."

declare -A needs=(
    [build]="build-essential pkg-config libasound2-dev libasound2-plugins libxkbcommon0"
    [ffmpeg]="libavcodec-dev libavformat-dev libavutil-dev libswscale-dev libclang-dev"
    [test]="ffmpeg mpeg2dec xvfb xdotool x11-xserver-utils openbox sway grim wtype pulseaudio pulseaudio-utils util-linux bsdutils dbus polkitd rtkit strace
        fonts-wqy-microhei openssl socat python3-imageio python3-gi gir1.2-gst-rtsp-server-1.0 gstreamer1.0-plugins-good"
    [lint]="shellcheck python3-venv"
    [bpf]="clang libbpf-dev libelf-dev zlib1g-dev"
    [vm]="qemu-system-x86 busybox-static cpio"
    [systemd]="systemd cage seatd kmod socat"
    [kernel]="linux-source-6.12 dwarves flex bison bc libssl-dev libelf-dev xz-utils"
    [contest]="ffmpeg xvfb mpv mpeg2dec fonts-dejavu-core python3-imageio gstreamer1.0-tools gstreamer1.0-x gstreamer1.0-libav
        gstreamer1.0-plugins-base gstreamer1.0-plugins-good gstreamer1.0-plugins-bad"
    [deb]="dpkg-dev"
    [arm]="gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user"
)

install() {
    local package missing=() root=()
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian. If what follows fails, install the like of: $*" >&2
        return
    fi
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing ${missing[*]}" >&2
    [ "$(id -u)" -eq 0 ] || root=(sudo)
    "${root[@]}" apt-get update -qq
    "${root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

wanted=()
for job in "$@"; do
    read -ra packages <<<"${needs[$job]//$'\n'/}"
    wanted+=("${packages[@]}")
done
install "${wanted[@]}"

if ! command -v cargo >/dev/null; then
    echo "Installing Rust with rustup, in ~/.cargo" >&2
    install curl ca-certificates
    curl --proto '=https' -sSf https://sh.rustup.rs | sh -s -- -y --no-modify-path
fi
least=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
found=$(PATH=$PATH:$HOME/.cargo/bin cargo --version | cut -d' ' -f2)
if ! printf '%s\n' "$least" "$found" | sort -VC; then
    echo "Rust $least or later is needed, and this is $found. Run 'rustup update', or see https://rustup.rs" >&2
    exit 1
fi
if [[ " $* " == *" lint "* ]] && ! { cargo clippy --version && cargo fmt --version; } >/dev/null 2>&1; then
    echo "Installing clippy and rustfmt" >&2
    rustup component add clippy rustfmt
fi
