#!/bin/busybox sh
# shellcheck shell=dash
# The first process of the test VM: it tests the sched_ext backend, and powers off.
/bin/busybox --install -s /bin
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs dev /dev
cd /tmp || exit
# shellcheck source=tools/scripts/vm-checks.sh
. /vm-checks.sh

state_is() {
    [ "$(cat /sys/kernel/sched_ext/state)" = "$1" ]
}

start_daemon() {
    taskset -c 0 acmsd --backend sched-ext &
    daemon=$!
    eventually state_is enabled && sleep 1
}

figure() {
    awk -F '[:,] *' -v key="\"$1\"" '$1 ~ key && $2 != "{" { print $2; exit }' stats.json | tr -d '"'
}

# play SECONDS FLAGS...: two clips at 10 pictures a second on CPU $cpu, beside the hogs.
play() {
    local seconds="$1"
    shift
    taskset -c "$cpu" acms-play --vo null --ao null --fps 10 --copies 2 --length "$seconds" --stats-json stats.json \
        --backend sched-ext "$@" /clip.mpg 2>log &
    player=$!
}

# Sets the percentages on_time, dropped and hog_share of a run.
# shellcheck disable=SC2086 # $hogs is a list.
measure() {
    play 8 "$@"
    eventually is_busy "$player" && sleep 1
    hog_share=$(cpu_share 3 $hogs)
    wait "$player" || { cat log; on_time=0 dropped=0 hog_share=0; return; }
    on_time=$((100 * $(figure on_time) / $(figure total)))
    dropped=$((100 * $(figure dropped) / $(figure total)))
    echo "  $*: on time $on_time%, dropped $dropped%, hogs $hog_share% of the CPU"
}

# set_online 0|1: takes CPU 1 off line or brings it back, and moves the hogs to the last CPU.
set_online() {
    echo "$1" >/sys/devices/system/cpu/cpu1/online || return
    cpu=$1
    for hog in $hogs; do taskset -pc "$cpu" "$hog" >/dev/null; done
}

# The scheduler has been loaded once, and its daemon answers.
is_undisturbed() {
    state_is enabled && [ "$(cat /sys/kernel/sched_ext/enable_seq)" -eq 1 ] && acmsd status >/dev/null
}

# check_hotplug 0|1 EVENT: does set_online under an overloaded player, and then measures another.
check_hotplug() {
    play 5 --cost 60
    eventually is_busy "$player"
    check "CPU 1 $2" set_online "$1"
    check "the player plays through that" wait "$player"
    check "the scheduler and the daemon stay" is_undisturbed
    measure --cost 60
    check "pictures are still on time" [ "$on_time" -ge 15 ]
    check "the hogs still have their reserve" [ "$hog_share" -ge 15 ]
}

check "the scheduler is enabled" start_daemon
check "it is ours" grep -q acms /sys/kernel/sched_ext/root/ops
cpu=1 hogs=
for _ in 1 2 3 4 5 6; do
    taskset -c "$cpu" sh -c 'while :; do :; done' &
    hogs="$hogs $!"
done

measure --cost 28 --policy none
unscheduled=$on_time
measure --cost 28
check "players use the backend" [ "$(figure backend)" = sched-ext ]
check "clearly more pictures are on time than with --policy none" [ "$on_time" -ge $((unscheduled + 40)) ]

measure --cost 60
check "notices lead to drops" [ "$dropped" -ge 15 ]
check "what is not dropped is on time" [ $((on_time + dropped)) -ge 88 ]
check "the hogs keep their reserve" [ "$hog_share" -ge 17 ]

check_hotplug 0 "goes off line"
check_hotplug 1 "comes back"
# shellcheck disable=SC2086
kill $hogs

play 6 --cost 20
sleep 3
kill -9 "$daemon"
check "killing the daemon takes the scheduler out" eventually state_is disabled
check "the player plays on" wait "$player"
check "it can be loaded again" start_daemon
kill "$daemon"
check "the daemon stops cleanly" wait "$daemon"
check "the kernel saw no fault" sh -c '! dmesg | grep -E "BUG|Oops|stall|runtime error"'

finish
