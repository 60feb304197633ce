#!/usr/bin/env bash
# Runs a command in which cargo builds for 64-bit ARM, and runs what it has built under qemu-user.
# Usage: cross-arm.sh COMMAND...
# Debian's arm64 libraries are unpacked once in ~/.cache/acms-play, and nothing of them is installed.
set -euo pipefail
cache=${XDG_CACHE_HOME:-$HOME/.cache}/acms-play
sysroot=$cache/arm64
triple=aarch64-unknown-linux-gnu
# The last that conda-forge has for both machines.
conda_rust=1.94.0

fetch_libraries() {
    local work=$sysroot.part package
    local apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1
        -o "Dir::State=$work" -o Dir::State::status=/dev/null -o "Dir::Cache=$work" -o "APT::Sandbox::User=$(id -un)")
    echo "Downloading Debian's arm64 libraries to $sysroot"
    mkdir -p "$work"/{lists,archives}/partial
    "${apt[@]}" update
    "${apt[@]}" install -y --download-only --no-install-recommends \
        libasound2-dev libavcodec-dev libavformat-dev libavutil-dev libswscale-dev
    mkdir -p "$work/root/usr/lib" "$work/root/control"
    ln -sfn usr/lib "$work/root/lib"
    for package in "$work"/archives/*.deb; do
        dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C "$work/root"
        # It says which package a library needs.
        dpkg-deb --control "$package" "$work/root/control/$(dpkg-deb --field "$package" Package)"
    done
    mv "$work/root" "$sysroot"
    rm -r "$work"
}

[ -d "$sysroot" ] || fetch_libraries >&2

if [ ! -d "$(rustc --print target-libdir --target $triple)" ] && [ ! -x "$cache/rust/bin/cargo" ] &&
    ! rustup target add $triple >&2; then
    command -v micromamba >/dev/null || {
        echo "Rust's standard library for $triple is needed. Install rustup or micromamba." >&2
        exit 1
    }
    echo "Installing conda-forge's Rust, with its library for ARM, in $cache/rust" >&2
    micromamba create -y -q -p "$cache/rust" -c conda-forge --no-deps \
        {rust,"rust-std-$(rustc --print host-tuple)",rust-std-$triple}=$conda_rust >&2
fi
[ -d "$(rustc --print target-libdir --target $triple)" ] || PATH=$cache/rust/bin:$PATH

export ARM_SYSROOT=$sysroot QEMU_LD_PREFIX=$sysroot
export CARGO_BUILD_TARGET=$triple CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-target}/arm64
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=qemu-aarch64
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUSTFLAGS=-Clink-arg=-Wl,-rpath-link=$sysroot/usr/lib/aarch64-linux-gnu
export PKG_CONFIG_SYSROOT_DIR=$sysroot PKG_CONFIG_LIBDIR=$sysroot/usr/lib/aarch64-linux-gnu/pkgconfig
exec "$@"
