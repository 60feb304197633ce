/*
 * The parts of the kernel that the scheduler uses. libbpf matches members and functions by name at
 * load time, so only those in use are declared.
 */

#include <linux/bpf.h>
#include <stdbool.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#define RELOCATED __attribute__((preserve_access_index))

#define SCX_TASK_QUEUED 1
#define SCX_KICK_PREEMPT 2

struct sched_ext_entity {
	__u32 flags;
	__u32 weight;
	__u64 slice;
	__u64 dsq_vtime;
} RELOCATED;

struct task_struct {
	int pid;
	struct sched_ext_entity scx;
} RELOCATED;

struct scx_exit_info {
	const char *reason;
	char *msg;
} RELOCATED;

struct bpf_iter_scx_dsq {
	__u64 opaque[6];
} __attribute__((aligned(8)));

struct scx_bpf_dsq_insert_vtime_args {
	__u64 dsq_id, slice, vtime, enq_flags;
};

struct sched_ext_ops {
	void (*enqueue)(struct task_struct *, __u64);
	__s32 (*select_cpu)(struct task_struct *, __s32, __u64);
	void (*dispatch)(__s32, struct task_struct *);
	void (*running)(struct task_struct *);
	void (*stopping)(struct task_struct *, bool);
	void (*cpu_online)(__s32);
	void (*cpu_offline)(__s32);
	__s32 (*init)(void);
	void (*exit)(struct scx_exit_info *);
	__u32 timeout_ms;
	char name[128];
};

__s32 scx_bpf_create_dsq(__u64 dsq, __s32 node) __ksym;
__s32 scx_bpf_dsq_nr_queued(__u64 dsq) __ksym;
__s32 scx_bpf_select_cpu_dfl(struct task_struct *p, __s32 prev, __u64 flags, bool *idle) __ksym;
__s32 scx_bpf_task_cpu(const struct task_struct *p) __ksym;
void scx_bpf_kick_cpu(__s32 cpu, __u64 flags) __ksym;
int bpf_iter_scx_dsq_new(struct bpf_iter_scx_dsq *it, __u64 dsq, __u64 flags) __ksym;
struct task_struct *bpf_iter_scx_dsq_next(struct bpf_iter_scx_dsq *it) __ksym;
void bpf_iter_scx_dsq_destroy(struct bpf_iter_scx_dsq *it) __ksym;

/* Linux 6.12. */
void scx_bpf_dispatch_vtime(struct task_struct *p, __u64 dsq, __u64 slice, __u64 vtime,
			    __u64 flags) __ksym __weak;
bool scx_bpf_consume(__u64 dsq) __ksym __weak;

/* From 6.13. */
void scx_bpf_dsq_insert_vtime(struct task_struct *p, __u64 dsq, __u64 slice, __u64 vtime,
			      __u64 flags) __ksym __weak;
bool scx_bpf_dsq_move_to_local(__u64 dsq) __ksym __weak;

/* From 6.19. */
bool __scx_bpf_dsq_insert_vtime(struct task_struct *p,
				struct scx_bpf_dsq_insert_vtime_args *args) __ksym __weak;

static __always_inline void insert(struct task_struct *p, __u64 dsq, __u64 slice, __u64 vtime,
				   __u64 flags)
{
	struct scx_bpf_dsq_insert_vtime_args args = { dsq, slice, vtime, flags };

	if (__scx_bpf_dsq_insert_vtime)
		__scx_bpf_dsq_insert_vtime(p, &args);
	else if (scx_bpf_dsq_insert_vtime)
		scx_bpf_dsq_insert_vtime(p, dsq, slice, vtime, flags);
	else
		scx_bpf_dispatch_vtime(p, dsq, slice, vtime, flags);
}

static __always_inline bool move_to_local(__u64 dsq)
{
	return scx_bpf_dsq_move_to_local ? scx_bpf_dsq_move_to_local(dsq) : scx_bpf_consume(dsq);
}
