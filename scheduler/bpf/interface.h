/* What the BPF scheduler and acmsd share. Rust reads these lines too, so each is a plain number. */

/* In `orders`, a thread's id gives its place: one of these two, or else its latest start time. */
#define ORDER_OUTPUT 0
#define ORDER_INPUT 1

/* The one entry of `share` is the media share of a contended CPU, in these parts. */
#define SHARE_PARTS 1024

/* The one entry of `exit_reason` is the kernel's reason for ejecting the scheduler. */
#define REASON_BYTES 256
