#!/usr/bin/env bash
# Tests the code for 64-bit ARM under qemu-user. That shows its results, and nothing of its speed.
# Usage: test-arm.sh [quick], where quick leaves out the player.
set -euo pipefail
cd "$(dirname "$0")/../.."
cross=tools/scripts/cross-arm.sh

# QEMU has its host's memory ordering, so ARM's is tested in a model.
CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-target} cargo test --locked --manifest-path tests/loom/Cargo.toml
$cross cargo clippy --locked -p acms-simd -- -D warnings
$cross cargo test --locked -p acms-mpeg1 -p acms-scale -p acms-scheduler --no-default-features --lib
[ "${1:-}" != quick ] || exit 0

$cross cargo test --locked -p acms-mpeg1 --test '*'
$cross cargo build --locked -p acms-play --features ffmpeg
programs=$(mktemp -d)
trap 'rm -r "$programs"' EXIT
built=$(realpath "${CARGO_TARGET_DIR:-target}/arm64/aarch64-unknown-linux-gnu/debug")
for program in acms-play acms-ctl; do
    printf '#!/bin/bash\nexec qemu-aarch64 -L %q %q "$@"\n' "$($cross printenv ARM_SYSROOT)" "$built/$program" >"$programs/$program"
    chmod +x "$programs/$program"
done
# These need a window, a real CPU's speed, a native linker, or an MPEG-4 reference from the same kind of CPU.
left_out=(beside_files:: a_label_is a_pause_steps overload an_hour_of the_libraries_are_loaded each_container_and_codec)
echo "NOT run under QEMU: the tests named ${left_out[*]}"
ACMS_TEST_PROGRAMS=$programs cargo test --workspace --locked --features acms-tests/ffmpeg --test e2e -- \
    files:: modern:: lists:: timestamps:: "${left_out[@]/#/--skip=}"
