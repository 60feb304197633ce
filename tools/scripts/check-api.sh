#!/usr/bin/env bash
# Checks that the libraries keep every public item of tests/released/*.api.
# With --record DIRECTORY it writes those lists instead, from a checkout of a release.
set -euo pipefail
cd "$(dirname "$0")/../.."

source=${2:-.}
for crate in acms-mpeg1 acms-scheduler; do
    # rustdoc's JSON is unstable. A directory of its own keeps the flag from rebuilding everything else.
    RUSTC_BOOTSTRAP=1 cargo rustdoc --quiet --locked --manifest-path "$source/Cargo.toml" --target-dir target/api \
        -p "$crate" --lib -- -Z unstable-options --output-format json
    list=(cargo run --quiet --locked -p acms-api -- "target/api/doc/${crate//-/_}.json")
    if [ "${1:-}" = --record ]; then
        "${list[@]}" >"tests/released/$crate.api"
    else
        "${list[@]}" "tests/released/$crate.api"
    fi
done
