/* One system call for each request. */
#include "agent.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

struct slot slots[SLOTS];
bool answers_at_once;

static int open_slot(struct slot *slot, const char *path, uint32_t bits)
{
	int flags = O_CLOEXEC | (!(bits & OPEN_WRITE) ? O_RDONLY : bits & OPEN_READ ? O_RDWR : O_WRONLY);

	/* The verifier passes over such a step, so it must have no effect. */
	if (slot->is_open) {
		errno = EBUSY;
		return -1;
	}
	flags |= (bits & OPEN_CREATE ? O_CREAT : 0) | (bits & OPEN_EXCLUSIVE ? O_EXCL : 0);
	flags |= (bits & OPEN_TRUNCATE ? O_TRUNC : 0) | (bits & OPEN_APPEND ? O_APPEND : 0);
	flags |= (bits & OPEN_SYNC ? O_SYNC : 0) | (bits & OPEN_DIRECT ? O_DIRECT : 0);
	slot->fd = open(path, flags, 0600);
	slot->is_open = slot->fd >= 0;
	slot->is_direct = bits & OPEN_DIRECT;
	slot->is_device = bits & OPEN_DEVICE;
	return slot->is_open ? slot - slots : -1;
}

static int close_slot(int slot)
{
	int fd = fd_of(slot);

	unmap_slot(slot);
	slots[slot].is_open = false;
	return close(fd);
}

static int close_all(void)
{
	int error = 0;

	for (int slot = 0; slot < SLOTS; slot++)
		if (slots[slot].is_open && close_slot(slot) < 0 && !error)
			error = errno;
	errno = error;
	return error ? -1 : 0;
}

static int64_t stat_field(int fd, bool wants_bytes_used)
{
	struct stat stats;

	if (fstat(fd, &stats) < 0)
		return -1;
	return wants_bytes_used ? stats.st_blocks * 512 : stats.st_size;
}

static int sync_folder(const char *path)
{
	int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	int result = fd < 0 ? -1 : fsync(fd);
	int error = errno;

	close(fd);
	errno = error;
	return result;
}

/* Not through libc, which may stand in for a kernel that refuses. */
static int64_t copy_range(const struct request *request)
{
	int64_t from = request->position, to = request->to_position;

	return syscall(SYS_copy_file_range, fd_of(request->slot), &from, fd_of(request->to_slot), &to,
		       (size_t)request->length, 0);
}

static int clone_range(const struct request *request)
{
	struct file_clone_range range = {
		.src_fd = fd_of(request->slot),
		.src_offset = request->position,
		.src_length = request->length,
		.dest_offset = request->to_position,
	};

	return ioctl(fd_of(request->to_slot), FICLONERANGE, &range);
}

static int64_t dispatch(struct caller *caller, const struct request *request)
{
	const char *text = (const char *)&request->segments[request->segment_count];
	int fd = fd_of(request->slot);

	switch ((enum op)request->op) {
	case OP_OPEN:
		return open_slot(&slots[request->slot], text, request->flags);
	case OP_CLOSE:
		return close_slot(request->slot);
	case OP_CLOSE_ALL:
		return close_all();
	case OP_READ:
	case OP_WRITE:
		return transfer(caller, request);
	case OP_MAP_READ:
	case OP_MAP_WRITE:
		return transfer_mapped(caller, request);
	case OP_SIZE:
	case OP_BYTES_USED:
		return stat_field(fd, request->op == OP_BYTES_USED);
	case OP_LSEEK:
		return lseek(fd, request->position, request->flags);
	case OP_FTRUNCATE:
		return ftruncate(fd, request->position);
	case OP_FALLOCATE:
		return fallocate(fd, request->flags, request->position, request->length);
	case OP_FSYNC:
		return fsync(fd);
	case OP_FDATASYNC:
		return fdatasync(fd);
	case OP_DROP_CACHE:
		/* A page that is mapped would stay. */
		if (!request->client)
			unmap_slot(request->slot);
		return (errno = posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED)) ? -1 : 0;
	case OP_COPY:
		return copy_range(request);
	case OP_CLONE:
		return clone_range(request);
	case OP_UNLINK:
		return unlink(text);
	case OP_RENAME:
		return rename(text, text + strlen(text) + 1);
	case OP_LINK:
		return link(text, text + strlen(text) + 1);
	case OP_TRUNCATE:
		return truncate(text, request->position);
	case OP_MKDIR:
		return mkdir(text, 0700);
	case OP_RMDIR:
		return rmdir(text);
	case OP_LIST:
		return list_folder(text, caller->memory);
	case OP_REMOVE_TREE:
		return remove_tree(text);
	case OP_SYNC_FOLDER:
		return sync_folder(text);
	case OP_SHELL:
		return close_all() < 0 ? -1 : system(text);
	case OP_DISCARD_BLOCKS:
		return ioctl(fd, BLKDISCARD, (uint64_t[]){ request->position, request->length });
	case OP_PUT:
		return put_file(text, request);
	case OP_GET:
		return get_file(text, request->position, caller->memory, request->length);
	case OP_MOUNT:
		return mount_device(text, request->flags);
	case OP_UNMOUNT:
		return syscall(SYS_umount2, text, 0);
	case OP_DRIVER_DISCARD:
	case OP_DRIVER_TRIM:
		return call_driver(request, NULL);
	case OP_ANSWER_AT_ONCE:
		answers_at_once = request->flags;
		return 0;
	}
	errno = ENOSYS;
	return -1;
}

int64_t make_call(struct caller *caller, const struct request *request)
{
	int64_t result = dispatch(caller, request);

	return result < 0 ? -errno : result;
}
