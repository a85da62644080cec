/* Loading a module, its parameters, and the parts of sysfs and debugfs that only have to compile. */

struct module;
#ifndef KBUILD_MODNAME
#define KBUILD_MODNAME "driver"
#endif
#define module_init(function) int bdio_init_module(void); int bdio_init_module(void) { return function(); } BDIO_NOTHING
#define module_exit(function) void bdio_exit_module(void); void bdio_exit_module(void) { function(); } BDIO_NOTHING
#define subsys_initcall module_init
#define device_initcall module_init
#define late_initcall module_init
#define MODULE_VERSION(text) BDIO_NOTHING
#define MODULE_ALIAS(text) BDIO_NOTHING
#define MODULE_ALIAS_BLOCKDEV_MAJOR(major) BDIO_NOTHING
#define MODULE_INFO(tag, text) BDIO_NOTHING
#define MODULE_SOFTDEP(text) BDIO_NOTHING
#define MODULE_IMPORT_NS(name) BDIO_NOTHING
#define MODULE_PARM_DESC(name, text) BDIO_NOTHING
#define EXPORT_SYMBOL(name) BDIO_NOTHING
#define EXPORT_SYMBOL_GPL(name) BDIO_NOTHING
#define try_module_get(module) true
#define __module_get(module) ((void)0)
#define module_put(module) ((void)0)

struct kernel_param;

struct kernel_param_ops {
	unsigned flags;
	int (*set)(const char *text, const struct kernel_param *parameter);
	int (*get)(char *text, const struct kernel_param *parameter);
};

struct kernel_param {
	const char *name;
	const struct kernel_param_ops *ops;
	void *arg;
	size_t bdio_bytes;
};

void bdio_add_parameter(const struct kernel_param *parameter);
#define BDIO_PARAMETER(name, ops, variable, bytes) \
	__attribute__((__constructor__)) static void bdio_add_##name(void) \
	{ \
		static const struct kernel_param parameter = { #name, ops, variable, bytes }; \
		bdio_add_parameter(&parameter); \
	} BDIO_NOTHING
#define module_param_cb(name, ops, variable, mode) BDIO_PARAMETER(name, ops, variable, 0)
#define module_param_named(name, variable, type, mode) module_param_cb(name, &param_ops_##type, &(variable), mode)
#define module_param(name, type, mode) module_param_cb(name, &param_ops_##type, &(name), mode)
#define module_param_string(name, text, room, mode) BDIO_PARAMETER(name, &param_ops_string, text, room)

#define BDIO_PARAMETER_TYPE(type, parsing) \
	static __inline__ int param_set_##type(const char *text, const struct kernel_param *parameter) { return parsing; } \
	static const struct kernel_param_ops param_ops_##type __maybe_unused = { .set = param_set_##type };
#define BDIO_INTEGER_PARAMETER(type, bytes, is_signed) \
	BDIO_PARAMETER_TYPE(type, text ? bdio_parse_integer(text, 0, parameter->arg, bytes, is_signed) : -EINVAL)
BDIO_INTEGER_PARAMETER(byte, 1, false)
BDIO_INTEGER_PARAMETER(short, 2, true)
BDIO_INTEGER_PARAMETER(ushort, 2, false)
BDIO_INTEGER_PARAMETER(int, 4, true)
BDIO_INTEGER_PARAMETER(uint, 4, false)
BDIO_INTEGER_PARAMETER(long, 8, true)
BDIO_INTEGER_PARAMETER(ulong, 8, false)
BDIO_INTEGER_PARAMETER(ullong, 8, false)
BDIO_PARAMETER_TYPE(charp, text ? (*(const char **)parameter->arg = text, 0) : -EINVAL)
BDIO_PARAMETER_TYPE(string, text && strscpy(parameter->arg, text, parameter->bdio_bytes) >= 0 ? 0 : -ENOSPC)
BDIO_PARAMETER_TYPE(bool, kstrtobool(text ? text : "1", parameter->arg))

#ifndef S_IRUSR
#define S_IRUSR 0400
#define S_IWUSR 0200
#define S_IRGRP 0040
#define S_IROTH 0004
#endif
#define S_IRUGO 0444
#define MINORBITS 20
#define MINORMASK ((1U << MINORBITS) - 1)
#define MAJOR(device) ((unsigned)((device) >> MINORBITS))
#define MINOR(device) ((unsigned)((device) & MINORMASK))
#define MKDEV(major, minor) ((major) << MINORBITS | (minor))
#define RAMDISK_MAJOR 1

/* Entries are made, and nothing reads them. */
struct dentry;
struct dentry *bdio_debugfs_entry(const char *name, ...);
#define debugfs_create_dir bdio_debugfs_entry
#define debugfs_create_bool bdio_debugfs_entry
#define debugfs_create_u32 bdio_debugfs_entry
#define debugfs_create_u64 bdio_debugfs_entry
#define debugfs_create_ulong bdio_debugfs_entry
#define debugfs_create_size_t bdio_debugfs_entry
#define debugfs_create_atomic_t bdio_debugfs_entry
#define debugfs_remove(entry) ((void)(entry))
#define debugfs_remove_recursive debugfs_remove

struct device {
	struct gendisk *bdio_disk;
};

struct attribute {
	const char *name;
	umode_t mode;
};

struct attribute_group {
	const char *name;
	struct attribute **attrs;
};

struct device_attribute {
	struct attribute attr;
	ssize_t (*show)(struct device *device, struct device_attribute *attribute, char *text);
	ssize_t (*store)(struct device *device, struct device_attribute *attribute, const char *text, size_t bytes);
};

#define DEVICE_ATTR(name, mode, show, store) struct device_attribute dev_attr_##name = { { #name, mode }, show, store }
#define DEVICE_ATTR_RO(name) DEVICE_ATTR(name, 0444, name##_show, NULL)
#define DEVICE_ATTR_WO(name) DEVICE_ATTR(name, 0200, NULL, name##_store)
#define DEVICE_ATTR_RW(name) DEVICE_ATTR(name, 0644, name##_show, name##_store)
#define ATTRIBUTE_GROUPS(name) \
	static const struct attribute_group name##_group = { .attrs = name##_attrs }; \
	static const struct attribute_group *name##_groups[] = { &name##_group, NULL }
#define sysfs_emit(text, ...) scnprintf(text, PAGE_SIZE, __VA_ARGS__)
#define dev_to_disk(device) ((device)->bdio_disk)
