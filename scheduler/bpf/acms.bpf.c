/*
 * Runs media threads by latest start time, with preemption, and every other thread by weighted
 * virtual time. While others wait, media running puts the CPU in their debt, which is paid first.
 *
 * sched_ext ranks below the normal class, so this takes over every normal thread.
 */

#include "interface.h"
#include "kernel.h"

/* The kernel loads only GPL-compatible schedulers. */
char LICENSE[] SEC("license") = "Dual MIT/GPL";

/* Tunables */

#define SLICE 2000000ULL
/* Other threads are owed at most this, so that media never waits long. */
#define MOST_OWED (4 * SLICE)
/* How far a thread's virtual time may be from the present: behind after a sleep, or ahead. */
#define MOST_BEHIND (2 * SLICE)
#define MOST_AHEAD (200 * SLICE)
#define MOST_THREADS 65536
#define MOST_CPUS 1024

#define MEDIA_QUEUE 0
#define FAIR_QUEUE 1
/* The place of a thread that has no order. */
#define FAIR (~0ULL)

/* Maps */

struct cpu {
	/* The place of the thread that runs here, and since when it has not been charged. */
	__u64 place, since;
	/* Time that other threads are owed. */
	__u64 owed;
};

struct reason {
	char text[REASON_BYTES];
};

#define MAP(name, kind, entries, value_type)   \
	struct {                               \
		__uint(type, kind);            \
		__uint(max_entries, entries);  \
		__type(key, __u32);            \
		__type(value, value_type);     \
	} name SEC(".maps")

MAP(orders, BPF_MAP_TYPE_HASH, MOST_THREADS, __u64);
MAP(share, BPF_MAP_TYPE_ARRAY, 1, __u64);
MAP(exit_reason, BPF_MAP_TYPE_ARRAY, 1, struct reason);
MAP(cpus, BPF_MAP_TYPE_ARRAY, MOST_CPUS, struct cpu);

static __u64 virtual_now;

/* Helpers */

static __always_inline void *entry(void *map, __u32 key)
{
	return bpf_map_lookup_elem(map, &key);
}

static __always_inline __u64 place_of(struct task_struct *p)
{
	__u64 *place = entry(&orders, p->pid);

	return place ? *place : FAIR;
}

static __always_inline __u64 first_media_place(void)
{
	struct bpf_iter_scx_dsq queue;
	struct task_struct *first;
	__u64 place;

	bpf_iter_scx_dsq_new(&queue, MEDIA_QUEUE, 0);
	first = bpf_iter_scx_dsq_next(&queue);
	place = first ? first->scx.dsq_vtime : FAIR;
	bpf_iter_scx_dsq_destroy(&queue);
	return place;
}

/* Charges `p` for the time that it has just run on `cpu`. */
static __always_inline void charge(struct cpu *cpu, struct task_struct *p)
{
	__u64 now = bpf_ktime_get_ns(), ran = now - cpu->since, *parts = entry(&share, 0);

	if (!cpu->since)
		return;
	cpu->since = now;
	if (cpu->place == FAIR) {
		cpu->owed -= ran < cpu->owed ? ran : cpu->owed;
		p->scx.dsq_vtime += ran * 100 / p->scx.weight;
	} else if (parts && scx_bpf_dsq_nr_queued(FAIR_QUEUE) > 0) {
		cpu->owed += ran * (SHARE_PARTS - *parts) / *parts;
		if (cpu->owed > MOST_OWED)
			cpu->owed = MOST_OWED;
	}
}

/*
 * Drops a CPU's debt: when it goes off line, those that it owes move to other CPUs. `place` and `since`
 * stay, because `running` and `stopping` are called on it to the last, and again from the first.
 */
static __always_inline void clear_debt(__s32 number)
{
	struct cpu *cpu = entry(&cpus, number);

	if (cpu)
		cpu->owed = 0;
}

/* Callbacks */

SEC("struct_ops/acms_select_cpu")
__s32 BPF_PROG(acms_select_cpu, struct task_struct *p, __s32 previous, __u64 flags)
{
	bool idle;

	return scx_bpf_select_cpu_dfl(p, previous, flags, &idle);
}

SEC("struct_ops/acms_enqueue")
void BPF_PROG(acms_enqueue, struct task_struct *p, __u64 flags)
{
	__u64 place = place_of(p), vtime = p->scx.dsq_vtime;
	__s32 number = scx_bpf_task_cpu(p);
	struct cpu *cpu = entry(&cpus, number);

	if (place == FAIR) {
		/* This also replaces the start time of a thread that was media until now. */
		if (vtime - (virtual_now - MOST_BEHIND) > MOST_BEHIND + MOST_AHEAD)
			vtime = virtual_now - MOST_BEHIND;
		insert(p, FAIR_QUEUE, SLICE, vtime, flags);
		return;
	}
	insert(p, MEDIA_QUEUE, SLICE, place, flags);
	if (cpu && cpu->since && place < cpu->place &&
	    (place <= ORDER_INPUT || cpu->place != FAIR || !cpu->owed))
		scx_bpf_kick_cpu(number, SCX_KICK_PREEMPT);
}

SEC("struct_ops/acms_dispatch")
void BPF_PROG(acms_dispatch, __s32 number, struct task_struct *previous)
{
	struct cpu *cpu = entry(&cpus, number);
	__u64 waiting = first_media_place(), staying = FAIR;

	if (cpu && previous) {
		charge(cpu, previous);
		if (previous->scx.flags & SCX_TASK_QUEUED)
			staying = cpu->place = place_of(previous);
	}
	if (cpu && cpu->owed >= SLICE && waiting > ORDER_INPUT && move_to_local(FAIR_QUEUE))
		return;
	if (staying > waiting && move_to_local(MEDIA_QUEUE))
		return;
	if (staying == FAIR)
		move_to_local(FAIR_QUEUE);
	else if (previous)
		previous->scx.slice = SLICE;
}

SEC("struct_ops/acms_running")
void BPF_PROG(acms_running, struct task_struct *p)
{
	struct cpu *cpu = entry(&cpus, scx_bpf_task_cpu(p));
	__u64 place = place_of(p);

	if (cpu) {
		cpu->place = place;
		cpu->since = bpf_ktime_get_ns();
	}
	if (place == FAIR && p->scx.dsq_vtime - virtual_now < MOST_AHEAD)
		virtual_now = p->scx.dsq_vtime;
}

SEC("struct_ops/acms_stopping")
void BPF_PROG(acms_stopping, struct task_struct *p, bool runnable)
{
	struct cpu *cpu = entry(&cpus, scx_bpf_task_cpu(p));

	if (cpu) {
		charge(cpu, p);
		cpu->since = 0;
	}
}

/* Without these two, the kernel ejects the scheduler when a CPU comes or goes, as in a suspend. */
SEC("struct_ops/acms_cpu_online")
void BPF_PROG(acms_cpu_online, __s32 number)
{
	clear_debt(number);
}

SEC("struct_ops/acms_cpu_offline")
void BPF_PROG(acms_cpu_offline, __s32 number)
{
	clear_debt(number);
}

SEC("struct_ops.s/acms_init")
__s32 BPF_PROG(acms_init)
{
	return scx_bpf_create_dsq(MEDIA_QUEUE, -1) ?: scx_bpf_create_dsq(FAIR_QUEUE, -1);
}

SEC("struct_ops/acms_exit")
void BPF_PROG(acms_exit, struct scx_exit_info *info)
{
	struct reason *reason = entry(&exit_reason, 0);

	if (reason && bpf_probe_read_kernel_str(reason->text, REASON_BYTES, info->msg) <= 1)
		bpf_probe_read_kernel_str(reason->text, REASON_BYTES, info->reason);
}

/* The ops table */

SEC(".struct_ops.link")
struct sched_ext_ops acms = {
	.select_cpu = (void *)acms_select_cpu,
	.enqueue = (void *)acms_enqueue,
	.dispatch = (void *)acms_dispatch,
	.running = (void *)acms_running,
	.stopping = (void *)acms_stopping,
	.cpu_online = (void *)acms_cpu_online,
	.cpu_offline = (void *)acms_cpu_offline,
	.init = (void *)acms_init,
	.exit = (void *)acms_exit,
	.timeout_ms = 10000,
	.name = "acms",
};
