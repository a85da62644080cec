/* Which way the bytes went. */
#ifndef BDIO_COUNTERS_H
#define BDIO_COUNTERS_H

#include <linux/percpu.h>

/* Why bytes were left to the page cache. docs/internals/kernel.md explains each. */
enum bdio_reason {
	BDIO_DIRECT, /* they were not */
	BDIO_BY_MODE,
	BDIO_NOWAIT,
	BDIO_DATA_JOURNAL,
	BDIO_SHARED,
	BDIO_UNSUPPORTED,
	BDIO_SPLICE,
	/* The rest befall only writes. */
	BDIO_NO_BD_WRITE,
	BDIO_NO_BLOCKS,
	BDIO_DELAYED_GAP,
	BDIO_BUSY,
	BDIO_BAD_ADDRESS,
	BDIO_REASON_COUNT,
};

struct bdio_counters {
	u64 read[BDIO_REASON_COUNT], written[BDIO_REASON_COUNT];
	u64 cached_read, hole_read, o_direct_read, o_direct_written;
};

DECLARE_PER_CPU(struct bdio_counters, bdio_counters);

/* Counts a call's result, unless it is an error, and gives it back. */
#define bdio_count(counter, call) ({				\
	ssize_t counted = (call);				\
								\
	if (counted > 0)					\
		this_cpu_add(bdio_counters.counter, counted);	\
	counted;						\
})

#endif
