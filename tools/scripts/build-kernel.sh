#!/usr/bin/env bash
# Builds a small Linux with sched_ext from Debian's source, and prints its path. It is kept, so only
# the first call takes its quarter of an hour.
set -euo pipefail
cache=${XDG_CACHE_HOME:-$HOME/.cache}/acms-play
image=$cache/bzImage-6.12

if [ ! -f "$image" ]; then
    echo "Building a test kernel in $cache. Set ACMS_TEST_KERNEL to use another." >&2
    "$(dirname "$0")/setup.sh" kernel >&2
    mkdir -p "$cache"
    work=$(mktemp -d "$cache/build.XXXXXX")
    trap 'rm -rf "$work"' EXIT
    tar -xf /usr/src/linux-source-6.12.tar.xz -C "$work" --strip-components=1
    cd "$work"
    make -s tinyconfig >&2
    machine=(64BIT SMP ACPI PCI PREEMPT HZ_1000 HIGH_RES_TIMERS PRINTK TTY SERIAL_8250 SERIAL_8250_CONSOLE)
    programs=(BLK_DEV_INITRD BINFMT_ELF BINFMT_SCRIPT DEVTMPFS PROC_FS SYSFS SHMEM TMPFS MULTIUSER FUTEX EPOLL
        EVENTFD POSIX_TIMERS FILE_LOCKING ADVISE_SYSCALLS NET UNIX INET)
    bpf=(MODULES KALLSYMS PERF_EVENTS FTRACE KPROBES KPROBE_EVENTS BPF_SYSCALL BPF_JIT BPF_EVENTS DEBUG_KERNEL
        DEBUG_INFO_DWARF4 DEBUG_INFO_BTF SCHED_CLASS_EXT)
    for option in "${machine[@]}" "${programs[@]}" "${bpf[@]}"; do
        scripts/config --enable "$option"
    done
    scripts/config --disable IPV6
    make -s olddefconfig >&2
    grep -q '^CONFIG_SCHED_CLASS_EXT=y' .config
    make -s -j"$(nproc)" bzImage >&2
    mv arch/x86/boot/bzImage "$image"
fi
echo "$image"
