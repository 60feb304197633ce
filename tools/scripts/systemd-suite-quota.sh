# shellcheck shell=dash disable=SC2154 # systemd-guest.sh sources this, and sets $player.
# A cgroup's cpu.max does not bind real-time threads, so real-time service must not be a way around it.

quota=20 allowed=26

# start_heavy USER SETTING FLAGS...: a player that wants 70% of a CPU.
start_heavy() {
    start_player "$@" --policy edf --cost 70
    eventually is_busy "$player"
}

# Sets $share, once the scheduler has had time to act.
measure() {
    sleep 3
    share=$(cpu_share 5 "$player")
    echo "  $share% of a CPU, $(real_time_threads "$player" | wc -l) real-time threads"
}

# check_quota CASE
check_quota() {
    measure
    check "$1: the player keeps to its $quota%" [ "$share" -le "$allowed" ]
    check "$1: it says why" grep quota player.log
    check "$1: it still decodes" [ "$share" -ge 3 ]
    check "$1: it has not ended" stop_player
}

override ExecStart= 'ExecStart=/usr/bin/acmsd --backend fifo --policy edf'
check "the daemon starts under edf" systemctl start acmsd

start_heavy viewer CPUQuota=$quota%
check_quota "acmsd, quota from the start"

start_heavy viewer CPUWeight=100
check "without a quota the player is served" eventually is_served
measure
check "and takes more than the quota would allow" [ "$share" -gt "$allowed" ]
systemctl set-property --runtime player CPUQuota=$quota%
check_quota "acmsd, quota set in mid-run"
systemctl stop acmsd

for backend in fifo syscall; do
    start_heavy root CPUQuota=$quota% --backend $backend
    check_quota "root, --backend $backend"
done
