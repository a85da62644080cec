/* Byte-addressable direct I/O for ext4, XFS and raw disks. It is meant for test guests only. */
#include <linux/delay.h>
#include <linux/random.h>

#include "internal.h"

enum bdio_mode bdio_mode __read_mostly = BDIO_MODE_BDIO;

static const char *const mode_names[] = {
	[BDIO_MODE_BUFFERED] = "buffered",
	[BDIO_MODE_BDIO] = "bdio",
	[BDIO_MODE_BDR] = "bdr",
};

static int set_mode(const char *text, const struct kernel_param *param)
{
	int mode = sysfs_match_string(mode_names, text);

	if (mode < 0)
		return mode;
	WRITE_ONCE(bdio_mode, mode);
	return 0;
}

static int show_mode(char *text, const struct kernel_param *param)
{
	return sysfs_emit(text, "%s\n", mode_names[READ_ONCE(bdio_mode)]);
}

module_param_call(mode, set_mode, show_mode, NULL, 0644);
MODULE_PARM_DESC(mode, "buffered, bdio or bdr");

unsigned int bdio_jitter_us __read_mostly;
EXPORT_SYMBOL_GPL(bdio_jitter_us);
module_param_named(jitter, bdio_jitter_us, uint, 0644);
MODULE_PARM_DESC(jitter, "The longest sleep between two steps of the protocol, in microseconds");

/* Only one point in four sleeps, so that another call can pass all of its own meanwhile. */
void bdio_jitter_sleep(void)
{
	u32 random = get_random_u32();
	unsigned long microseconds = 1 + reciprocal_scale(random, READ_ONCE(bdio_jitter_us));

	if (random % 4 == 0)
		usleep_range(microseconds, microseconds);
}
EXPORT_SYMBOL_GPL(bdio_jitter_sleep);

static int __init bdio_init(void)
{
	int error = bdio_filesystems_init();

	if (error)
		return error;
	error = bdio_hook_init();
	if (error)
		bdio_filesystems_exit();
	return error;
}

static void __exit bdio_exit(void)
{
	bdio_hook_exit();
	bdio_filesystems_exit();
}

module_init(bdio_init);
module_exit(bdio_exit);
MODULE_DESCRIPTION("Byte-addressable direct I/O, for test guests");
MODULE_LICENSE("GPL");
