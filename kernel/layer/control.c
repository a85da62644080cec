/* BDIO_IOC_CALL: the verifier's way to a driver's methods. Nothing is clipped, since that is the driver's job. */
#include <bdio/control.h>
#include <linux/slab.h>

#include "internal.h"

static long transfer(int (*method)(struct block_device *, struct iov_iter *, loff_t, size_t),
		     struct block_device *bdev, int direction, const struct bdio_call *call)
{
	struct iovec few[UIO_FASTIOV], *segments = few;
	struct iov_iter iter;
	long result;

	if (!method)
		return -EOPNOTSUPP;
	result = import_iovec(direction, u64_to_user_ptr(call->segments), call->segment_count, ARRAY_SIZE(few),
			      &segments, &iter);
	if (result < 0)
		return result;
	result = method(bdev, &iter, call->position, call->length);
	kfree(segments);
	return result;
}

long bdio_control(struct file *file, const struct bdio_disk *disk, const void __user *argument)
{
	struct block_device *bdev = disk->gendisk->part0;
	const struct bdio_ops *ops = &disk->ops;
	struct bdio_call call;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (copy_from_user(&call, argument, sizeof(call)))
		return -EFAULT;
	if (!(file->f_mode & (call.op == BDIO_CALL_READ ? FMODE_READ : FMODE_WRITE)))
		return -EBADF;

	switch (call.op) {
	case BDIO_CALL_READ:
		return transfer(ops->bd_read, bdev, READ, &call);
	case BDIO_CALL_WRITE:
		return transfer(ops->bd_write, bdev, WRITE, &call);
	case BDIO_CALL_DISCARD:
		return ops->discard ? ops->discard(bdev, call.position, call.length) : -EOPNOTSUPP;
	case BDIO_CALL_TRIM:
		return ops->trim ? ops->trim(bdev, call.position, call.length) : -EOPNOTSUPP;
	default:
		return -EINVAL;
	}
}
