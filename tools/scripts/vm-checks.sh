# shellcheck shell=dash
# What the QEMU tests share inside the guest. vm-host.sh reads the first and last lines that it prints.

printf '\nguest: Linux %s\n' "$(uname -r)"
passed=0 failed=0

# check WHAT COMMAND...
check() {
    local what="$1"
    shift
    if "$@"; then
        passed=$((passed + 1))
        echo "test $what ... ok"
    else
        failed=$((failed + 1))
        echo "test $what ... FAILED"
    fi
}

# Hundredths of a second since the boot.
uptime_now() {
    awk '{ printf "%d", $1 * 100 }' /proc/uptime
}

# eventually COMMAND...: repeats it until it succeeds, for at most 30 s.
eventually() {
    local deadline=$(($(uptime_now) + 3000))
    until "$@"; do
        [ "$(uptime_now)" -lt "$deadline" ] || return 1
        sleep 0.2
    done
}

# Hundredths of a second that these processes have used.
used() {
    for pid in "$@"; do cat "/proc/$pid/stat" 2>/dev/null; done | awk '{ sum += $14 + $15 } END { print sum + 0 }'
}

# is_busy PID: it has used a second of CPU time, so it is past its start.
is_busy() {
    [ "$(used "$1")" -ge 100 ]
}

# cpu_share SECONDS PID...: the percentage of a CPU that they use in the next SECONDS.
cpu_share() {
    local seconds="$1" before since
    shift
    before=$(used "$@") since=$(uptime_now)
    sleep "$seconds"
    echo $((100 * ($(used "$@") - before) / ($(uptime_now) - since)))
}

finish() {
    local verdict=ok
    [ "$failed" -eq 0 ] || verdict=FAILED
    echo "test result: $verdict. $passed passed; $failed failed"
    # Setting the terminal waits for its output to drain.
    stty -F /dev/console onlcr
    poweroff -f
}
