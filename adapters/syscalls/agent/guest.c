/* The calls that run a guest: its files, its mounts, and the drivers under its BDIO layer. */
#include "agent.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <unistd.h>

#include "../../../kernel/include/bdio/control.h"

static int64_t closed_after(int fd, int64_t result)
{
	int error = errno;

	close(fd);
	errno = error;
	return result;
}

static const char *next_text(const char *text)
{
	return text + strlen(text) + 1;
}

/* The bytes follow the path. One write takes them all, as a file of sysfs wants. */
int64_t put_file(const char *path, const struct request *request)
{
	int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | (request->position ? 0 : O_TRUNC), 0755);

	if (fd < 0)
		return -1;
	return closed_after(fd, pwrite(fd, next_text(path), request->length, request->position));
}

int64_t get_file(const char *path, int64_t position, unsigned char *memory, int64_t length)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	int64_t done = 0, count = 0;

	if (fd < 0)
		return -1;
	while (done < length && (count = pread(fd, memory + done, length - done, position + done)) > 0)
		done += count;
	return closed_after(fd, count < 0 ? -1 : done);
}

/* The texts are the device, the folder, the type and the file system's own options. */
int64_t mount_device(const char *device, uint32_t flags)
{
	const char *folder = next_text(device), *type = next_text(folder);

	return mount(device, folder, type, flags, next_text(type));
}

int64_t call_driver(const struct request *request, const struct iovec *segments)
{
	struct bdio_call call = {
		.op = request->op == OP_READ	       ? BDIO_CALL_READ :
		      request->op == OP_WRITE	       ? BDIO_CALL_WRITE :
		      request->op == OP_DRIVER_DISCARD ? BDIO_CALL_DISCARD :
							 BDIO_CALL_TRIM,
		.segment_count = request->segment_count,
		.segments = (uintptr_t)segments,
		.position = request->position,
		.length = request->length,
	};

	return ioctl(fd_of(request->slot), BDIO_IOC_CALL, &call);
}
