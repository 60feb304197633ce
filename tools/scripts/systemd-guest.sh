#!/bin/busybox sh
# shellcheck shell=dash
# The one service that the systemd test's VM starts: it runs the suites, and powers off.
/bin/busybox --install -s /bin
cd /tmp || exit
# shellcheck source=tools/scripts/vm-checks.sh
. /vm-checks.sh
systemctl --version | head -n 1

# property UNIT NAME
property() {
    systemctl show --property "$2" --value "$1"
}

# start_player USER SETTING FLAGS...: plays as player.service, with its messages in player.log.
start_player() {
    local user="$1" setting="$2"
    shift 2
    rm -f player.log
    systemd-run --quiet --collect --unit player --uid "$user" --service-type exec --property "$setting" \
        --property StandardError=file:/tmp/player.log acms-play --vo null --ao null --loop --fps 10 "$@" /clip.mpg
    player=$(property player MainPID)
}

# Succeeds if the player was still playing.
stop_player() {
    systemctl is-active --quiet player && systemctl stop player
}

# threads_under POLICIES [PID]: the ids of the threads, of PID or of every program, whose policy matches.
threads_under() {
    # The kernel's own threads have no memory size.
    # shellcheck disable=SC2086 # The default is a pattern.
    cat /proc/${2:-[0-9]*}/task/*/stat 2>/dev/null |
        awk -v policies="^($1)$" '{ sub(/\(.*\)/, "name") } $23 > 0 && $41 ~ policies { print $1 }'
}

# real_time_threads [PID]: those under SCHED_FIFO, SCHED_RR or SCHED_DEADLINE.
real_time_threads() {
    threads_under '1|2|6' "$@"
}

# The daemon lists the player's clip, and a thread of the player is under SCHED_FIFO.
is_served() {
    acmsd status 2>/dev/null | grep -q "jobs.* $player " && [ -n "$(threads_under 1 "$player")" ]
}

# override SETTING...: replaces what the test adds to the packaged unit.
override() {
    mkdir -p /run/systemd/system/acmsd.service.d
    printf '%s\n' '[Service]' "$@" >/run/systemd/system/acmsd.service.d/test.conf
    systemctl daemon-reload
}

for suite in /suites/*; do
    override ''
    # shellcheck source=/dev/null
    . "$suite"
done
[ "$failed" -eq 0 ] || journalctl --no-pager --output cat --lines 40 --unit acmsd --unit acms-wall | cat
finish
