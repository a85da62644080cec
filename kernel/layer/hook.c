/* Gives each file that is opened on a registered disk a copy of its operations, in which reads and writes are ours. */
#include <bdio/control.h>
#include <linux/file.h>
#include <linux/kprobes.h>
#include <linux/magic.h>
#include <linux/version.h>

#include "internal.h"

static const struct bdio_fs *fs_of(const struct inode *inode)
{
	if (S_ISBLK(inode->i_mode))
		return &bdio_filesystems[BDIO_RAW];
	return &bdio_filesystems[inode->i_sb->s_magic == XFS_SUPER_MAGIC ? BDIO_XFS : BDIO_EXT4];
}

/* False if the disk is no longer registered. */
static __always_inline bool describe(struct kiocb *iocb, struct bdio_io *io)
{
	io->iocb = iocb;
	io->mapping = iocb->ki_filp->f_mapping;
	io->inode = io->mapping->host;
	io->fs = fs_of(io->inode);
	io->bdev = bdio_is_raw(io) ? I_BDEV(io->inode) : io->inode->i_sb->s_bdev;
	io->disk = bdio_find_disk(io->bdev->bd_disk);
	if (!io->disk)
		return false;
	io->inode_lock = bdio_is_raw(io) ? &io->disk->raw_lock : &io->inode->i_rwsem;
	return true;
}

static ssize_t hooked_read(struct kiocb *iocb, struct iov_iter *to)
{
	int section = srcu_read_lock(&bdio_disks_srcu);
	struct bdio_io io;
	ssize_t result = describe(iocb, &io) ? bdio_read(&io, to) : io.fs->original->read_iter(iocb, to);

	srcu_read_unlock(&bdio_disks_srcu, section);
	return result;
}

static ssize_t hooked_write(struct kiocb *iocb, struct iov_iter *from)
{
	int section = srcu_read_lock(&bdio_disks_srcu);
	struct bdio_io io;
	ssize_t result = describe(iocb, &io) ? bdio_write(&io, from) : io.fs->original->write_iter(iocb, from);

	srcu_read_unlock(&bdio_disks_srcu, section);
	return result;
}

/* A splice hands out pages of the cache, so it has no direct path. */
static ssize_t hooked_splice_read(struct file *file, loff_t *pos, struct pipe_inode_info *pipe, size_t length,
				  unsigned int flags)
{
	const struct bdio_fs *fs = fs_of(file->f_mapping->host);
	/* read-lock: without it, ext4 could pair a page from before a direct append with the size from after it. */
	bool locks = BDIO_READ_LOCK && fs == &bdio_filesystems[BDIO_EXT4];
	ssize_t result;

	if (locks)
		inode_lock_shared(file_inode(file));
	result = bdio_count(read[BDIO_SPLICE], fs->original->splice_read(file, pos, pipe, length, flags));
	if (locks)
		inode_unlock_shared(file_inode(file));
	return result;
}

static long raw_ioctl(struct file *file, unsigned int command, unsigned long argument)
{
	const struct bdio_disk *disk;
	long result;
	int section;

	if (command != BDIO_IOC_CALL)
		return bdio_filesystems[BDIO_RAW].original->unlocked_ioctl(file, command, argument);
	section = srcu_read_lock(&bdio_disks_srcu);
	disk = bdio_find_disk(I_BDEV(file->f_mapping->host)->bd_disk);
	result = disk ? bdio_control(file, disk, (const void __user *)argument) : -ENOTTY;
	srcu_read_unlock(&bdio_disks_srcu, section);
	return result;
}

/*
 * XFS_IOC_SWAPEXT knows its two files by the address of their operations, so they get the originals back while it
 * runs. To their other callers that is a moment of buffered mode.
 */
static long xfs_ioctl(struct file *file, unsigned int command, unsigned long argument)
{
	static DEFINE_MUTEX(unhooking);
	const struct bdio_fs *xfs = &bdio_filesystems[BDIO_XFS];
	struct { s64 version, descriptors[2]; } request;
	struct file *files[2];
	bool unhooked[2];
	long result;
	int i;

	if (_IOC_TYPE(command) != 'X' || _IOC_NR(command) != 109 ||
	    copy_from_user(&request, (const void __user *)argument, sizeof(request)))
		return xfs->original->unlocked_ioctl(file, command, argument);

	mutex_lock(&unhooking);
	for (i = 0; i < 2; i++) {
		files[i] = fget(request.descriptors[i]);
		unhooked[i] = files[i] && files[i]->f_op == &xfs->hooked;
		if (unhooked[i])
			WRITE_ONCE(files[i]->f_op, xfs->original);
	}
	result = xfs->original->unlocked_ioctl(file, command, argument);
	for (i = 0; i < 2; i++) {
		if (unhooked[i])
			WRITE_ONCE(files[i]->f_op, &xfs->hooked);
		if (files[i])
			fput(files[i]);
	}
	mutex_unlock(&unhooking);
	return result;
}

void bdio_hook_operations(struct bdio_fs *fs, const struct file_operations *original)
{
	memcpy(&fs->hooked, original, sizeof(fs->hooked));
	fs->hooked.owner = THIS_MODULE;
	fs->hooked.read_iter = hooked_read;
	fs->hooked.write_iter = hooked_write;
	if (fs == &bdio_filesystems[BDIO_RAW])
		fs->hooked.unlocked_ioctl = raw_ioctl;
	else if (fs == &bdio_filesystems[BDIO_XFS])
		fs->hooked.unlocked_ioctl = xfs_ioctl;
	/* Before 6.5 a splice reads through read_iter. */
	if (LINUX_VERSION_CODE >= KERNEL_VERSION(6, 5, 0))
		fs->hooked.splice_read = hooked_splice_read;
}

static bool is_on_registered_disk(const struct inode *inode)
{
	int section = srcu_read_lock(&bdio_disks_srcu);
	bool found = S_ISBLK(inode->i_mode) ? bdio_find_disk_by_number(inode->i_rdev) :
					      bdio_find_disk(inode->i_sb->s_bdev->bd_disk);

	srcu_read_unlock(&bdio_disks_srcu, section);
	return found;
}

/* Here a new file has its operations, and nobody has used them. */
static int on_open(struct kprobe *probe, struct pt_regs *registers)
{
	struct file *file = (struct file *)regs_get_kernel_argument(registers, 0);
	const struct inode *inode = file_inode(file);
	const struct bdio_fs *fs = fs_of(inode);

	/* Pairs with attach(). */
	if (file->f_op && file->f_op == smp_load_acquire(&fs->original) && !IS_DAX(inode) &&
	    is_on_registered_disk(inode) && try_module_get(THIS_MODULE))
		replace_fops(file, &fs->hooked);
	return 0;
}

static struct kprobe open_probe = { .symbol_name = "security_file_open", .pre_handler = on_open };

int bdio_hook_init(void)
{
	int error = register_kprobe(&open_probe);

	if (error)
		pr_err("bdio: cannot probe security_file_open: the kernel needs CONFIG_SECURITY\n");
	return error;
}

void bdio_hook_exit(void)
{
	unregister_kprobe(&open_probe);
}
