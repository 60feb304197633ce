#!/usr/bin/env bash
# Decoding speed beside libmpeg2: whole-process CPU time on one CPU, the median of five turns each.
# Usage: race.sh FILE... Needs ffmpeg, mpeg2dec and a release build. SIMD=sse2 forces a level.
set -euo pipefail
player=$(dirname "$0")/../../target/release/acms-play
video=$(mktemp)
trap 'rm -f "$video" "$video.once"' EXIT

seconds() {
    local TIMEFORMAT='%U %S'
    { time taskset -c 0 "$@" >/dev/null 2>&1; } 2>&1 | awk '{ print $1 + $2 }'
}

for file in "$@"; do
    # The video alone, repeated to at least 35 MB.
    ffmpeg -nostdin -v fatal -y -i "$file" -t 20 -an -c copy -f mpeg1video "$video.once"
    : >"$video"
    while [ "$(stat -c %s "$video")" -lt 35000000 ]; do cat "$video.once" >>"$video"; done
    lead=$(for _ in 1 2 3 4 5; do
        theirs=$(seconds mpeg2dec -o null "$video")
        ours=$(seconds "$player" --untimed --vo null ${SIMD:+--simd "$SIMD"} "$video")
        awk "BEGIN { printf \"%.2f\n\", $theirs / $ours }"
    done | sort -n | sed -n 3p)
    echo "$lead times as fast as libmpeg2: $file"
done
