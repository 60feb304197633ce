# shellcheck shell=dash disable=SC2154 # systemd-guest.sh sources this, and sets $player.
# The packaged unit, from installation to removal.

is_off() {
    ! systemctl is-active --quiet acmsd && ! systemctl is-enabled --quiet acmsd
}

answers() {
    acmsd status >/dev/null
}

# It does so by the daemon's exit, and not by a time-out.
fails_to_start() {
    ! systemctl start acmsd 2>/dev/null && [ "$(property acmsd Result) $(property acmsd ExecMainStatus)" = "exit-code 1" ]
}

# It is not root, has CAP_SYS_NICE alone, and is under a system call filter.
is_confined() {
    local status
    status=/proc/$(property acmsd MainPID)/status
    grep -q '^Uid:.[1-9]' "$status" && grep -q '^CapEff:.0*800000$' "$status" && grep -q '^Seccomp:.2' "$status"
}

# rejoins_after COMMAND...: it brings a new daemon, and that serves the player.
rejoins_after() {
    old_daemon=$(property acmsd MainPID)
    # The test restarts it more often than systemd allows.
    systemctl reset-failed acmsd
    "$@" && eventually is_served_anew
}

is_served_anew() {
    [ "$(property acmsd MainPID)" != "$old_daemon" ] && is_served
}

# in_sandbox COMMAND: runs it with the daemon's user and sandbox, as ExecReload does.
in_sandbox() {
    echo "$1" >/probe.sh
    systemctl reload acmsd
}

# sandbox_shows FILE...: they read the same in the sandbox as outside.
sandbox_shows() {
    in_sandbox "cat $* >/run/acms/seen" && cat "$@" | cmp - /run/acms/seen
}

# Stops the player's process at a moment when it has a real-time thread. It cannot then demote itself.
freeze_real_time() {
    kill -CONT "$player"
    sleep 0.5
    kill -STOP "$player"
    sleep 0.1
    [ -n "$(threads_under 1 "$player")" ]
}

check "the package installs" /DEBIAN/postinst configure
check "that leaves the daemon off" is_off
check "the unit is enabled and starts" systemctl enable --quiet --now acmsd
check "the daemon answers as soon as the unit has started" answers
check "it is confined" is_confined

# A weight gives the player's cgroup a cpu.max, without a quota.
start_player viewer CPUWeight=100 --cost 20
check "another user's player gets SCHED_FIFO" eventually is_served
check "it rejoins after a restart" rejoins_after systemctl restart acmsd
check "it rejoins after a crash" rejoins_after systemctl kill --signal KILL acmsd
check "it rejoins after an upgrade" rejoins_after /DEBIAN/postinst configure

check "the player is frozen with real-time threads" eventually freeze_real_time
check "the unit stops" systemctl stop acmsd
check "no thread is left real-time" [ -z "$(real_time_threads)" ]
check "the daemon ended cleanly" [ "$(property acmsd Result)" = success ]
check "its socket is gone" [ ! -e /run/acms/acmsd.sock ]
kill -CONT "$player"

override 'ExecReload=/bin/sh /probe.sh'
systemctl start acmsd
check "the player rejoins after a stop and a start" eventually is_served
check "the sandbox shows a client's limits and cgroup" sandbox_shows "/proc/$player/limits" "/proc/$player/cgroup"
for file in status stat schedstat; do
    check "it shows its threads' $file" in_sandbox "cat /proc/$player/task/*/$file >/dev/null"
done
check "it shows the quotas above it" sandbox_shows /sys/fs/cgroup/system.slice/cpu.max \
    /sys/fs/cgroup/system.slice/player.service/cpu.max

check "the package is removed" /DEBIAN/prerm remove
check "that turns the daemon off" is_off
check "and leaves no thread real-time" [ -z "$(real_time_threads)" ]
check "the player has played throughout" stop_player

override Restart=no ExecStart= 'ExecStart=/usr/bin/acmsd --backend syscall'
check "a daemon that cannot start fails the unit's start" fails_to_start
