/* Finds each file system's own get_block. Linux exports none of them, so they are looked up by name. */
#define pr_fmt(format) "bdio: " format

#include <linux/kprobes.h>

#include "internal.h"

struct bdio_fs bdio_filesystems[BDIO_FS_COUNT] = {
	[BDIO_RAW] = {
		.name = "block",
		.symbols.file = "def_blk_fops",
	},
	[BDIO_EXT4] = {
		.name = "ext4",
		.reserves = true,
		.symbols = {
			.file = "ext4_file_operations",
			/* The plain lookup warns of a file whose data is in its inode. */
			.lookup = "ext4_iomap_report_ops",
			.allocate = "ext4_iomap_ops",
			.finish = "ext4_dio_write_ops",
			.journalled = "ext4_journalled_aops",
		},
	},
	[BDIO_XFS] = {
		.name = "xfs",
		.locks_reads = true,
		.symbols = {
			.file = "xfs_file_operations",
			.lookup = "xfs_read_iomap_ops",
			.allocate = "xfs_direct_write_iomap_ops",
			.finish = "xfs_dio_write_ops",
		},
	},
};

static unsigned long (*lookup_name)(const char *name);

/* Notes in `missing` a name that the kernel does not have. */
static const void *find(const char *name, const char **missing)
{
	const void *address = name ? (const void *)lookup_name(name) : NULL;

	if (name && !address)
		*missing = name;
	return address;
}

static int attach(struct bdio_fs *fs)
{
	const char *missing = NULL;
	const struct file_operations *original = find(fs->symbols.file, &missing);

	if (!original)
		return -ENODEV;
	fs->lookup = find(fs->symbols.lookup, &missing);
	fs->allocate = find(fs->symbols.allocate, &missing);
	fs->finish = find(fs->symbols.finish, &missing);
	fs->journalled = find(fs->symbols.journalled, &missing);
	if (missing) {
		pr_err("%s gets no direct path: this kernel has no %s\n", fs->name, missing);
		return -ENOENT;
	}
	bdio_hook_operations(fs, original);
	/* Pairs with the open hook, which may run at once. */
	smp_store_release(&fs->original, original);
	return 0;
}

static int on_module_change(struct notifier_block *block, unsigned long state, void *data)
{
	const struct module *module = data;
	struct bdio_fs *fs;

	for (fs = bdio_filesystems; fs < bdio_filesystems + BDIO_FS_COUNT; fs++) {
		if (strcmp(module->name, fs->name))
			continue;
		if (state == MODULE_STATE_LIVE)
			attach(fs);
		else if (state == MODULE_STATE_GOING)
			WRITE_ONCE(fs->original, NULL);
	}
	return NOTIFY_DONE;
}

static struct notifier_block module_watcher = { .notifier_call = on_module_change };

int bdio_filesystems_init(void)
{
	struct kprobe probe = { .symbol_name = "kallsyms_lookup_name", .flags = KPROBE_FLAG_DISABLED };
	int error = register_kprobe(&probe);

	if (error) {
		pr_err("cannot find kallsyms_lookup_name: the kernel needs CONFIG_KPROBES\n");
		return error;
	}
	lookup_name = (void *)probe.addr;
	unregister_kprobe(&probe);

	error = attach(&bdio_filesystems[BDIO_RAW]);
	if (error) {
		pr_err("cannot find def_blk_fops: the kernel needs CONFIG_KALLSYMS_ALL\n");
		return error;
	}
	attach(&bdio_filesystems[BDIO_EXT4]);
	attach(&bdio_filesystems[BDIO_XFS]);
	return register_module_notifier(&module_watcher);
}

void bdio_filesystems_exit(void)
{
	unregister_module_notifier(&module_watcher);
}
