/* Calls a registered disk's own methods from user space, past every lock and cache. */
#ifndef BDIO_CONTROL_H
#define BDIO_CONTROL_H

#include <linux/ioctl.h>
#include <linux/types.h>

enum {
	BDIO_CALL_READ = 0,
	BDIO_CALL_WRITE = 1,
	BDIO_CALL_DISCARD = 2,
	BDIO_CALL_TRIM = 3,
};

struct bdio_call {
	__u32 op;
	__u32 segment_count;
	__u64 segments; /* struct iovec * */
	__s64 position;
	__u64 length;
};

/* Returns what the method returns, or fails with EOPNOTSUPP if the driver has none. Needs CAP_SYS_ADMIN. */
#define BDIO_IOC_CALL _IOW(0xbd, 1, struct bdio_call)

#endif
