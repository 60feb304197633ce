#!/usr/bin/env bash
# Runs the fuzz targets of acms-mpeg1 from generated seeds, under AddressSanitizer and a memory cap.
# Usage: fuzz.sh [SECONDS [TARGET...]]. Needs ffmpeg and `cargo install cargo-fuzz`.
set -euo pipefail
cd "$(dirname "$0")/../../mpeg1"
seconds=${1:-600}
targets=("${@:2}")
[ ${#targets[@]} -gt 0 ] || targets=(containers video sound)

seed() {
    mkdir -p "fuzz/corpus/$1"
    ffmpeg -nostdin -v fatal -y -f lavfi -i testsrc2=s=48x32 -f lavfi -i sine -t 0.3 \
        -c:v mpeg1video -bf 2 -g 5 -c:a mp2 -b:a 32k "${@:3}" "fuzz/corpus/$1/seed-$2"
}
seed containers system -f mpeg -packetsize 256
seed containers program -f vob
seed containers transport -f mpegts
seed containers programs -c:v mpeg2video -map 0 -map 1 -map 1 -metadata:s:a:1 language=eng \
    -program program_num=1:st=0:st=1 -program program_num=2:st=2 -f mpegts
seed containers video -t 4 -s 16x16 -an -f mpeg1video
seed video plain -an -f mpeg1video
seed video fine -an -q:v 1 -qmin 1 -t 0.16 -f mpeg1video
seed video interlaced -an -c:v mpeg2video -flags +ildct+ilme -seq_disp_ext 1 -f mpeg2video
seed video alternate -an -c:v mpeg2video -alternate_scan 1 -intra_vlc 1 -non_linear_quant 1 -qmax 28 -dc 10 -f mpeg2video
seed sound layer2 -vn -f mp2
seed sound layer3 -vn -c:a libmp3lame -ac 2 -f mp3
seed sound ac3 -vn -c:a ac3 -ac 2 -b:a 64k -f ac3
seed sound ac3-surround -vn -c:a ac3 -ac 6 -b:a 192k -f vob
seed sound lpcm -vn -t 0.03 -c:a pcm_dvd -ar 48000 -ac 2 -sample_fmt s32 -f vob

for target in "${targets[@]}"; do
    # The sanitizer is an unstable option of the compiler.
    RUSTC_BOOTSTRAP=1 cargo fuzz run "$target" -- \
        -max_total_time="$seconds" -rss_limit_mb=1024 -timeout=10 -max_len=16384
done
