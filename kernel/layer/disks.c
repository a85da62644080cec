/* The disks that have a byte interface. */
#include <linux/rculist.h>
#include <linux/slab.h>

#include "internal.h"

DEFINE_SRCU(bdio_disks_srcu);
static DEFINE_MUTEX(disks_lock);
static LIST_HEAD(disks);

#define for_each_disk(disk) \
	list_for_each_entry_srcu(disk, &disks, link, \
				 srcu_read_lock_held(&bdio_disks_srcu) || lockdep_is_held(&disks_lock))

struct bdio_disk *bdio_find_disk(const struct gendisk *gendisk)
{
	struct bdio_disk *disk;

	for_each_disk(disk)
		if (disk->gendisk == gendisk)
			return disk;
	return NULL;
}

struct bdio_disk *bdio_find_disk_by_number(dev_t number)
{
	struct bdio_disk *disk;

	for_each_disk(disk)
		if (disk_devt(disk->gendisk) == number)
			return disk;
	return NULL;
}

int bdio_register(struct gendisk *gendisk, const struct bdio_ops *ops)
{
	struct bdio_disk *disk;
	bool taken;

	if (!ops->bd_read)
		return -EINVAL;
	disk = kzalloc(sizeof(*disk), GFP_KERNEL);
	if (!disk)
		return -ENOMEM;
	disk->gendisk = gendisk;
	disk->ops = *ops;
	/* A bound also keeps a count within an int, and a look at the cache short. */
	disk->ops.max_length = min_not_zero(ops->max_length, (size_t)SZ_4M);
	init_rwsem(&disk->raw_lock);

	mutex_lock(&disks_lock);
	taken = bdio_find_disk(gendisk);
	if (!taken)
		list_add_tail_rcu(&disk->link, &disks);
	mutex_unlock(&disks_lock);
	if (taken)
		kfree(disk);
	return taken ? -EEXIST : 0;
}
EXPORT_SYMBOL_GPL(bdio_register);

void bdio_unregister(struct gendisk *gendisk)
{
	struct bdio_disk *disk;

	mutex_lock(&disks_lock);
	disk = bdio_find_disk(gendisk);
	if (disk)
		list_del_rcu(&disk->link);
	mutex_unlock(&disks_lock);
	if (!disk)
		return;
	synchronize_srcu(&bdio_disks_srcu);
	kfree(disk);
}
EXPORT_SYMBOL_GPL(bdio_unregister);

static int show_disks(char *text, const struct kernel_param *param)
{
	struct bdio_disk *disk;
	int at = 0;

	mutex_lock(&disks_lock);
	for_each_disk(disk)
		at += sysfs_emit_at(text, at, "%s bd_read%s\n", disk->gendisk->disk_name,
				    disk->ops.bd_write ? " bd_write" : "");
	mutex_unlock(&disks_lock);
	return at;
}

static int refuse(const char *text, const struct kernel_param *param)
{
	return -EPERM;
}

module_param_call(disks, refuse, show_disks, NULL, 0444);
MODULE_PARM_DESC(disks, "The registered disks, each with its methods");
