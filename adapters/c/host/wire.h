/*
 * What passes between the verifier and the host; wire.ts is the other side. Numbers are doubles, which JavaScript
 * reads directly. The verifier writes only while the host waits, so neither pipe can fill up against the other.
 */
enum { COMMAND_FD = 3, EVENT_FD = 4 };

enum {
	COMMAND_RESET,    /* value: the milliseconds after which a call has hung */
	COMMAND_START,    /* body: calls, to run in turn. value: nothing overlaps them, and they meet no fault */
	COMMAND_RESUME,   /* value, body: the answer to the task's last event */
	COMMAND_REHEARSE, /* body: calls, to learn from. value: the first of its program. One EVENT_RETURN ends it */
};

struct command {
	double type, task, value, bytes;
};

enum { CREATE, DESTROY, BD_READ, BD_WRITE, READ_BLOCKS, WRITE_BLOCKS, FLUSH, DISCARD, TRIM };

/*
 * `number_count` numbers follow, then a write's data, padded to 8 bytes. In a rehearsal, `client` is 0 for a call that
 * runs alone.
 *
 *   BD_READ, BD_WRITE   The numbers are the segments' lengths. `detail` is the bytes before a bad address.
 *   A module's bio      The numbers are each vector's offset and length. `detail` is the flags, and `skipped` the bytes
 *                       of the vectors that an earlier bio has taken.
 *   CREATE              `position` is the capacity, and `length` the number of the allocation to refuse, or 0.
 *                       `detail` is 1 if the SSD is all zeros.
 */
struct call {
	double method, client, position, length, total_bytes, detail, skipped, number_count;
};

enum event_type {
	EVENT_RETURN, /* value: the result. body: what a read produced. extra: the allocations that it made */
	EVENT_FATAL,  /* body: the rule, the backtrace and the message, a line each. COMMAND_RESET comes next */

	/* After these the task waits for COMMAND_RESUME, which does not come while it is blocked. */
	EVENT_PAUSE,     /* body: a label, or none */
	EVENT_ACCESS,    /* value: how. extra: it is half done. body: a place */
	EVENT_LOCK,      /* value: the lock's id. extra: shared. body: its name */
	EVENT_ALLOCATE,  /* extra: others may run first. The answer is whether it may */
	EVENT_SSD_READ,  /* value: the position. extra: the length. The answer is 0 or -EIO */
	EVENT_SSD_WRITE, /* value: the position. body: the data. extra: it cannot fail, so the task has not waited */
	EVENT_SSD_FLUSH, /* extra: the same */

	/* After these it goes on. */
	EVENT_UNLOCK, /* value: the lock's id. body: its name */
	EVENT_NOTE,   /* body: a label */
	EVENT_STATE,  /* value: a task, which may be a new one in the background. extra: it is blocked */
	EVENT_RACE,   /* value: the closeness. extra: it is a data race. body: a race */
};

struct event {
	double type, task, value, extra, site, bytes;
};

enum place_kind { IN_UNKNOWN, IN_STATIC, IN_HEAP, IN_PAGE_DATA, IN_STRUCT_PAGE, IN_XARRAY, IN_STACK };

/* `offset` is an address for a static, and an index for an xarray. The rest is of the allocation. */
struct place {
	double kind, offset, bytes, site;
};

/* The first access was overtaken by the second. */
struct race {
	struct place place;
	double first_how, first_site, second_how, second_site;
};
