#!/usr/bin/env bash
# Formatting and lints for all code, and for each cargo feature alone.
set -euo pipefail
cd "$(dirname "$0")/../.."
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-target}
set -x

cargo fmt --all --check
shellcheck .ci/run tools/scripts/*.sh assets/packaging/{postinst,prerm}
if [ ! -x target/python/bin/ruff ]; then
    python3 -m venv target/python
    target/python/bin/pip install --quiet --disable-pip-version-check 'ruff==0.14.*'
fi
target/python/bin/ruff check --no-cache --line-length 100 tests
target/python/bin/ruff format --no-cache --line-length 100 --check tests
cargo clippy --locked --workspace --all-targets --features acms-tests/ffmpeg -- -D warnings
for apart in mpeg1/fuzz tests/loom; do
    cargo fmt --manifest-path $apart/Cargo.toml --check
    cargo clippy --locked --manifest-path $apart/Cargo.toml --all-targets -- -D warnings
done
for features in "" backend-fifo,acmsd backend-rtkit,acmsd backend-syscall,acmsd backend-sched-ext,acmsd; do
    cargo clippy --locked -p acms-scheduler --all-targets --no-default-features --features "$features" -- -D warnings
done
for features in "" ffmpeg backend-fifo backend-rtkit backend-syscall backend-sched-ext; do
    cargo clippy --locked -p acms-play --no-default-features --features "$features" -- -D warnings
done
