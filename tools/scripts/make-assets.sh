#!/usr/bin/env bash
# Makes the demo clips in assets/ from FFmpeg's own generators. Each has I, P and B pictures, and one
# voice of a slow chord, so that they sound well together.
set -euo pipefail
cd "$(dirname "$0")/../../assets"

size=480x270

# clip NAME PICTURE NOTE_HZ STRIKES_A_SECOND
clip() {
    local bell="0.5*(sin(2*PI*$3*t)+0.3*sin(4*PI*$3*t))*exp(-3*mod(t,1/$4))*min(1,80*mod(t,1/$4))"
    ffmpeg -nostdin -v error -y -f lavfi -i "$2,format=yuv420p" -f lavfi -i "aevalsrc='$bell':s=44100" \
        -t 8 -af afade=t=out:st=7.5:d=0.5 -c:v mpeg1video -b:v 520k -maxrate 900k -bufsize 600k \
        -g 12 -bf 2 -mbd rd -sc_threshold 1000000000 -c:a mp2 -b:a 64k -fflags +bitexact -f mpeg "$1.mpg"
}

wave() {
    echo "$1+$2*sin(X/$3+2*sin(Y/47+T*0.8)+T*$4)*cos(Y/$5-T*0.7+sin(X/90))"
}

ring() {
    echo "sin(hypot(X-240-$1*cos(T*0.785),Y-135-$2*sin(T*0.785))/5-T*6.283)"
}

clip mandelbrot "mandelbrot=s=$size:r=25:end_pts=900:start_scale=2.2" 220 0.5
clip aurora "color=s=$size:r=25,format=gbrp,geq=r='$(wave 70 70 61 0.9 53)':g='$(wave 130 110 43 1.3 71)':b='$(wave 160 90 83 -1.1 37)'" 277.18 0.75
clip ripples "color=s=$size:r=25,format=gbrp,geq=r='40+Y/5+20*$(ring 110 60)':g='120+35*($(ring 110 60)+$(ring -110 -60))':b='190+30*$(ring -110 -60)'" 329.63 1
clip life "life=s=60x34:r=6:ratio=0.3:seed=11172:mold=20:life_color=#ffd166:death_color=#ef476f:mold_color=#14213d,scale=$size:flags=bicubic,framerate=25:scene=100" 440 1.5
du -ch ./*.mpg
