/*
 * What passes between the verifier and the host; wire.ts is the other side. Numbers are doubles, which JavaScript
 * reads directly. The verifier writes only while the host waits, so neither pipe can fill up against the other.
 */
enum { COMMAND_FD = 3, EVENT_FD = 4 };

enum {
	COMMAND_RESET,  /* value: the milliseconds after which a call has hung */
	COMMAND_START,  /* body: calls, to run in turn. value: nothing overlaps them, and they meet no fault */
	COMMAND_RESUME, /* value, body: the answer to the task's last event */
};

struct command {
	double type, task, value, bytes;
};

enum { CREATE, DESTROY, BD_READ, BD_WRITE, READ_BLOCKS, WRITE_BLOCKS, FLUSH, DISCARD };

/*
 * The segments' lengths follow, then a write's data, padded to 8 bytes. For CREATE, `position` is the capacity,
 * `length` is the number of the allocation to refuse or 0, and `valid_bytes` is 1 if the SSD is all zeros.
 */
struct call {
	double method, position, length, total_bytes, valid_bytes, segment_count;
};

/* After any but the first two, the task waits for COMMAND_RESUME. */
enum event_type {
	EVENT_RETURN,    /* value: the result. body: what a read produced. extra: the allocations that it made */
	EVENT_FATAL,     /* body: the rule, the backtrace and the message, a line each. COMMAND_RESET comes next */
	EVENT_PAUSE,     /* body: a label */
	EVENT_ALLOCATE,  /* the answer is whether it may */
	EVENT_LOCK,      /* value: the lock's id. extra: shared. body: its name */
	EVENT_UNLOCK,    /* value: the lock's id */
	EVENT_SSD_READ,  /* value: the position. extra: the length. The answer is 0 or -EIO */
	EVENT_SSD_WRITE, /* value: the position. body: the data. extra: it cannot fail, so the task has not waited */
	EVENT_SSD_FLUSH, /* extra: the same */
};

struct event {
	double type, value, extra, site, bytes;
};
