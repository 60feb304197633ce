#!/usr/bin/env bash
# Builds target/acms-play_VERSION_ARCH.deb. FEATURES=backend-sched-ext adds that backend.
# "make-deb.sh FROM TO" builds nothing: it packages the programs in the directory FROM, into the directory TO.
set -euo pipefail
cd "$(dirname "$0")/../.."
umask 022

target=${CARGO_TARGET_DIR:-target}
from=${1:-$target/${CARGO_BUILD_TARGET:-}/release} to=${2:-$target}
architecture=$(dpkg --print-architecture) run=() tools=
# cross-arm.sh sets this.
[ -z "${ARM_SYSROOT:-}" ] || architecture=arm64 run=(qemu-aarch64) tools=aarch64-linux-gnu- to=${2:-$target/..}
[ $# -gt 0 ] || cargo build --release --locked --workspace --features "acms-play/ffmpeg ${FEATURES:-}"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/root
share=$root/usr/share

for program in acms-play acms-ctl acmsd acms-lab; do
    binary=$root/usr/bin/$program
    install -Ds --strip-program="${tools}strip" "$from/$program" "$binary"
    "${run[@]}" "$binary" --generate man | gzip -9n | install -Dm644 /dev/stdin "$share/man/man1/$program.1.gz"
    "${run[@]}" "$binary" --generate bash | install -Dm644 /dev/stdin "$share/bash-completion/completions/$program"
    "${run[@]}" "$binary" --generate zsh | install -Dm644 /dev/stdin "$share/zsh/vendor-completions/_$program"
    "${run[@]}" "$binary" --generate fish | install -Dm644 /dev/stdin "$share/fish/vendor_completions.d/$program.fish"
done
install -Dm644 -t "$root/lib/systemd/system" assets/packaging/*.service
install -Dm644 assets/packaging/sysusers.conf "$root/usr/lib/sysusers.d/acms-play.conf"
install -Dm644 assets/packaging/tmpfiles.conf "$root/usr/lib/tmpfiles.d/acms-play.conf"
install -Dm644 -t "$share/applications" assets/packaging/acms-play.desktop
install -Dm644 -t "$share/acms-play" assets/*.mpg assets/*.toml
install -Dm644 -t "$share/doc/acms-play" README.md CHANGELOG.md
install -Dm644 -t "$share/doc/acms-play/docs" docs/*
cat assets/packaging/copyright LICENSE-MIT LICENSE-DEJAVU >"$share/doc/acms-play/copyright"
install -D -t "$root/DEBIAN" assets/packaging/{postinst,prerm}

# dpkg-shlibdeps insists on a source package around it.
install -Dm644 /dev/null "$work/debian/control"
lookup=()
if [ -n "${ARM_SYSROOT:-}" ]; then
    cat "$ARM_SYSROOT"/control/*/shlibs >"$work/debian/shlibs.local"
    lookup=("-l$ARM_SYSROOT/usr/lib/aarch64-linux-gnu")
fi
libraries=$(cd "$work" && DEB_HOST_ARCH=$architecture dpkg-shlibdeps "${lookup[@]}" -O root/usr/bin/* 2>/dev/null | cut -d= -f2-)
if [ $# -eq 0 ]; then
    # The player loads FFmpeg's libraries only when it needs them, so dpkg-shlibdeps cannot see them.
    for library in libavformat libswscale; do
        libraries+=", $library$(pkg-config --modversion $library | cut -d. -f1)"
    done
fi
version=$("${run[@]}" "$root/usr/bin/acms-play" --version | cut -d' ' -f2)
# The project has no address of its own, so whoever builds the package signs it, as with Debian's tools.
maintainer=${DEBFULLNAME:-The acms-play authors}
date=$(date -Ru -d "@${SOURCE_DATE_EPOCH:-$(date +%s)}")
gzip -9n >"$share/doc/acms-play/changelog.gz" <<CHANGELOG
acms-play ($version) unstable; urgency=medium

  * Built from the project's source, whose git history lists the changes.

 -- $maintainer <${DEBEMAIL:-}>  $date
CHANGELOG
cat >"$root/DEBIAN/control" <<CONTROL
Package: acms-play
Version: $version
Architecture: $architecture
Maintainer: $maintainer${DEBEMAIL:+ <$DEBEMAIL>}
Section: video
Priority: optional
Depends: $libraries, libxkbcommon0
Recommends: libasound2-plugins, rtkit
Suggests: cage, seatd, fonts-noto-core, fonts-noto-cjk
Installed-Size: $(du -sk "$root" | cut -f1)
Description: video player that stays smooth on a busy machine
 It tells a scheduler what each picture will cost, and under overload drops
 B, then P, then I pictures, while other programs keep their share of the CPU.
CONTROL
dpkg-deb --root-owner-group --build "$root" "$to/acms-play_${version}_$architecture.deb"
