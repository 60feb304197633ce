#!/usr/bin/env bash
# Records one overloaded wall of cameras from the screen, in mpv and in acms-play, and sets the two side by side
# in docs/contest.webp. Run it as root, on a machine that does nothing else.
# Usage: record-contest.sh [CAMERAS], which should be a few more than one CPU can decode.
set -euo pipefail
cd "$(dirname "$0")/../.."
make build
tools/scripts/setup.sh contest
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
font=fontfile=/usr/share/fonts/truetype/dejavu/DejaVuSans-Bold.ttf

# Each camera has a clock in its picture, so a tile that falls behind shows it.
ffmpeg -nostdin -v error -stream_loop -1 -i /usr/lib/python3/dist-packages/imageio/resources/images/cockatoo.mp4 -t 30 -an \
    -vf "drawtext=$font:text='%{eif\:t\:d} s':fontsize=220:fontcolor=white:borderw=12:x=40:y=h-210" -preset ultrafast -qp 16 "$work/footage.mp4"
target/release/acms-lab contest mpv-skip acms --cameras "${1:-12}" --seconds 6 --footage "$work/footage.mp4" --record "$work"

caption() {
    echo "scale=420:-2,pad=iw+8:ih+30:4:30:white,drawtext=$font:text='$1':fontsize=17:x=6:y=7"
}
ffmpeg -nostdin -v error -y -i "$work/mpv-skip.mkv" -i "$work/acms.mkv" \
    -filter_complex "[0]$(caption 'mpv, at its cheapest')[a];[1]$(caption acms-play)[b];[a][b]hstack" -quality 45 -loop 0 -c:v libwebp_anim docs/contest.webp
