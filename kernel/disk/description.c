/* The `description` parameter: what the driver declares. */
#include "glue.h"

static int show_description(char *text, const struct kernel_param *param)
{
	const struct bdio_driver *driver = &bdio_driver;
	size_t i;
	int at = 0;

#define PRINT(...) (at += sysfs_emit_at(text, at, __VA_ARGS__))
#define METHOD(name) PRINT("%s", driver->ops->name ? " " #name : "")
	PRINT("name %s\n", driver->name ?: "");
	PRINT("min_capacity %llu\n", driver->min_capacity);
	PRINT("max_capacity %llu\n", driver->max_capacity);
	PRINT("max_length %llu\n", driver->max_length);
	PRINT("boundaries");
	for (i = 0; i < ARRAY_SIZE(driver->boundaries); i++)
		if (driver->boundaries[i])
			PRINT(" %llu", driver->boundaries[i]);
	PRINT("\ndiscard_granularity %u\n", driver->discard_granularity);
	PRINT("durable %d\n", driver->durable);
	PRINT("methods");
	METHOD(bd_read);
	METHOD(bd_write);
	METHOD(read_blocks);
	METHOD(write_blocks);
	METHOD(flush);
	METHOD(discard);
	METHOD(trim);
	PRINT("\n");
#undef METHOD
#undef PRINT
	return at;
}

static int refuse(const char *text, const struct kernel_param *param)
{
	return -EPERM;
}

module_param_call(description, refuse, show_description, NULL, 0444);
MODULE_PARM_DESC(description, "The driver's declarations and methods");
