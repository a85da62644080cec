/* The `counters` parameter. */
#include "internal.h"

DEFINE_PER_CPU(struct bdio_counters, bdio_counters);

static const char *const reason_names[BDIO_REASON_COUNT] = {
	[BDIO_BY_MODE] = "mode",
	[BDIO_NOWAIT] = "nowait",
	[BDIO_DATA_JOURNAL] = "data_journal",
	[BDIO_SHARED] = "shared",
	[BDIO_UNSUPPORTED] = "unsupported",
	[BDIO_SPLICE] = "splice",
	[BDIO_NO_BD_WRITE] = "no_bd_write",
	[BDIO_NO_BLOCKS] = "no_blocks",
	[BDIO_DELAYED_GAP] = "delayed_gap",
	[BDIO_BUSY] = "busy",
	[BDIO_BAD_ADDRESS] = "bad_address",
};

static u64 total(u64 __percpu *counter)
{
	u64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += READ_ONCE(*per_cpu_ptr(counter, cpu));
	return sum;
}

static int show_counters(char *text, const struct kernel_param *param)
{
	int reason, at = 0;

#define SHOW(counter, name, suffix) \
	(at += sysfs_emit_at(text, at, "%s%s %llu\n", name, suffix, total(&bdio_counters.counter)))
	SHOW(read[BDIO_DIRECT], "direct_read_bytes", "");
	SHOW(written[BDIO_DIRECT], "direct_write_bytes", "");
	SHOW(cached_read, "cached_read_bytes", "");
	SHOW(hole_read, "hole_read_bytes", "");
	SHOW(o_direct_read, "o_direct_read_bytes", "");
	SHOW(o_direct_written, "o_direct_write_bytes", "");
	for (reason = BDIO_BY_MODE; reason < BDIO_NO_BD_WRITE; reason++)
		SHOW(read[reason], "buffered_read_bytes_", reason_names[reason]);
	for (reason = BDIO_BY_MODE; reason < BDIO_REASON_COUNT; reason++)
		SHOW(written[reason], "buffered_write_bytes_", reason_names[reason]);
#undef SHOW
	return at;
}

static int reset_counters(const char *text, const struct kernel_param *param)
{
	int cpu;

	for_each_possible_cpu(cpu)
		memset(per_cpu_ptr(&bdio_counters, cpu), 0, sizeof(struct bdio_counters));
	return 0;
}

module_param_call(counters, reset_counters, show_counters, NULL, 0644);
MODULE_PARM_DESC(counters, "The bytes that took each path. Any write resets them");
