/* Reads and writes, plain and mapped, and the memory that they are given. */
#include "agent.h"

#include <errno.h>
#include <setjmp.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#define POISON 255
/* Between the segments of a vector. An odd size keeps them from being aligned. */
#define GAP 13
#define MEMORY_BYTES (MAX_TRANSFER + (1 << 17))
/* A multiple of any page size. */
#define MAP_GRANULE (1 << 16)
#define LEAST_PAGE 4096
#define NEARLY_FULL_BYTES (64 << 20)

static struct caller *callers[MAX_CLIENTS];
static __thread sigjmp_buf *after_bus_error;

static void on_bus_error(int number)
{
	if (after_bus_error)
		siglongjmp(*after_bus_error, 1);
	signal(number, SIG_DFL);
}

void prepare_transfers(void)
{
	struct sigaction action = { .sa_handler = on_bus_error, .sa_flags = SA_NODEFER };

	sigaction(SIGBUS, &action, NULL);
	fill_payload_pool();
}

struct caller *caller_for(int client)
{
	struct caller *caller = callers[client];

	if (caller)
		return caller;
	caller = callers[client] = calloc(1, sizeof(*caller));
	if (!caller || !(caller->description = malloc(MEMORY_BYTES + DESCRIPTION_SLACK)))
		die("calloc");
	caller->memory = mmap(NULL, 2 * MEMORY_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (caller->memory == MAP_FAILED || mprotect(caller->memory, MEMORY_BYTES, PROT_READ | PROT_WRITE) < 0)
		die("mmap");
	return caller;
}

static void unmap(struct caller *caller)
{
	if (caller->mapping.base)
		munmap(caller->mapping.base, caller->mapping.length);
	caller->mapping.base = NULL;
}

void unmap_slot(int slot)
{
	for (int client = 0; client < MAX_CLIENTS; client++)
		if (callers[client] && callers[client]->mapping.slot == slot)
			unmap(callers[client]);
}

static bool is_read(const struct request *request)
{
	return request->op == OP_READ || request->op == OP_MAP_READ;
}

static bool is_write(const struct request *request)
{
	return request->op == OP_WRITE || request->op == OP_MAP_WRITE;
}

/* The part of a segment that lies before the bad address, if there is one. */
static size_t touchable(const struct caller *caller, const struct iovec *segment)
{
	ptrdiff_t room = caller->memory + MEMORY_BYTES - (unsigned char *)segment->iov_base;

	return room < 0 ? 0 : (size_t)room < segment->iov_len ? (size_t)room : segment->iov_len;
}

/* The same as the verifier's. */
static void write_fill(unsigned char *bytes, size_t length, enum fill fill, size_t first)
{
	memset(bytes, fill == FILL_ONES ? 255 : 0, length);
	for (size_t at = 511; fill == FILL_SPARSE && at < first + length; at = 2 * at + 1)
		if (at >= first)
			bytes[at - first] = 1;
	for (size_t at = 0; fill == FILL_REPEATED && at < length; at++)
		bytes[at] = (first + at) * 37 + 1;
}

void lend_memory(struct caller *caller, const struct request *request)
{
	bool is_cut = request->valid_bytes >= 0, is_direct = slots[request->slot].is_direct;
	size_t gap = is_cut || is_direct ? 0 : GAP, done = 0;
	unsigned char *next = caller->memory + (is_cut ? MEMORY_BYTES - request->valid_bytes : (int64_t)gap);
	const unsigned char *source = payload_pool + (uint64_t)request->payload * 40503 % PAYLOAD_STARTS;

	if (!is_read(request) && !is_write(request))
		return;
	if (is_write(request) && gap && request->segment_count == 1 && request->payload >= 0) {
		caller->segments[0] = (struct iovec){ (void *)source, request->segments[0] };
		return;
	}
	for (int index = 0; index < request->segment_count; index++) {
		struct iovec *segment = &caller->segments[index];

		*segment = (struct iovec){ next, request->segments[index] };
		if (is_read(request))
			memset(next, POISON, touchable(caller, segment));
		else if (request->payload < 0)
			write_fill(next, touchable(caller, segment), -request->payload % FILL_COUNT, done);
		else
			memcpy(next, source + done, touchable(caller, segment));
		done += segment->iov_len;
		next += segment->iov_len + gap;
	}
}

const unsigned char *collect_memory(struct caller *caller, const struct request *request, struct reply *reply)
{
	unsigned char *all = caller->segments[0].iov_base;
	size_t total = 0, count = reply->result;

	reply->changed_at = -1;
	if ((request->op == OP_GET || request->op == OP_LIST) && reply->result > 0) {
		reply->data_bytes = count;
		return caller->memory;
	}
	if (!is_read(request) || reply->result < 0)
		return NULL;
	for (int index = 0; index < request->segment_count; index++) {
		size_t length = touchable(caller, &caller->segments[index]);

		if (all + total != caller->segments[index].iov_base)
			memmove(all + total, caller->segments[index].iov_base, length);
		total += length;
	}
	reply->data_bytes = describe_bytes(all, count < total ? count : total, caller->description);
	if (count < total && (all[count] != POISON || memcmp(all + count, all + count + 1, total - count - 1))) {
		while (all[count] == POISON)
			count++;
		reply->changed_at = count;
	}
	return caller->description;
}

static bool is_nearly_full(int fd)
{
	struct statfs space;

	return fstatfs(fd, &space) == 0 && space.f_bavail < space.f_blocks / 2 &&
	       space.f_bavail * space.f_bsize < NEARLY_FULL_BYTES;
}

static int64_t move(int fd, const struct request *request, const struct iovec *segments)
{
	int count = request->segment_count;
	off_t at = request->position;

	if (request->flags & TO_DRIVER)
		return call_driver(request, segments);
	switch (request->flags & (AT_POSITION | AS_VECTOR)) {
	case AT_POSITION | AS_VECTOR:
		return is_read(request) ? preadv(fd, segments, count, at) : pwritev(fd, segments, count, at);
	case AS_VECTOR:
		return is_read(request) ? readv(fd, segments, count) : writev(fd, segments, count);
	case AT_POSITION:
		return is_read(request) ? pread(fd, segments->iov_base, segments->iov_len, at) :
					  pwrite(fd, segments->iov_base, segments->iov_len, at);
	default:
		return is_read(request) ? read(fd, segments->iov_base, segments->iov_len) :
					  write(fd, segments->iov_base, segments->iov_len);
	}
}

int64_t transfer(struct caller *caller, const struct request *request)
{
	int fd = fd_of(request->slot);
	int64_t moved = move(fd, request, caller->segments);

	/* A disk that has filled up is no fault of its file system, and the verifier has to know. */
	if (is_write(request) && moved >= 0 && moved < request->length && request->valid_bytes < 0 &&
	    !slots[request->slot].is_device && is_nearly_full(fd)) {
		errno = ENOSPC;
		return -1;
	}
	return moved;
}

static unsigned char *map_range(struct caller *caller, const struct request *request)
{
	int protection = PROT_READ | (is_write(request) ? PROT_WRITE : 0);
	int64_t offset = request->position - request->position % MAP_GRANULE;
	int64_t length = (request->position + request->length - offset) / MAP_GRANULE * MAP_GRANULE + MAP_GRANULE;
	typeof(caller->mapping) *mapping = &caller->mapping;

	if (!mapping->base || mapping->slot != request->slot || (protection & ~mapping->protection) ||
	    offset < mapping->offset || offset + length > mapping->offset + mapping->length) {
		void *base = mmap(NULL, length, protection, MAP_SHARED, fd_of(request->slot), offset);

		if (base == MAP_FAILED)
			return NULL;
		unmap(caller);
		*mapping = (typeof(*mapping)){ base, request->slot, protection, offset, length };
	}
	return mapping->base + (request->position - mapping->offset);
}

static int64_t copy_guarded(void *target, const void *source, size_t count)
{
	sigjmp_buf after;

	if (sigsetjmp(after, 0)) {
		after_bus_error = NULL;
		errno = EFAULT;
		return -1;
	}
	after_bus_error = &after;
	memcpy(target, source, count);
	after_bus_error = NULL;
	return count;
}

int64_t transfer_mapped(struct caller *caller, const struct request *request)
{
	unsigned char *mapped = map_range(caller, request), *own = caller->segments[0].iov_base;
	struct stat stats;
	int64_t room, count;

	if (!mapped || fstat(fd_of(request->slot), &stats) < 0)
		return -1;
	room = (is_read(request) ? (stats.st_size + LEAST_PAGE - 1) / LEAST_PAGE * LEAST_PAGE : stats.st_size) -
	       request->position;
	count = room < 0 ? 0 : room < request->length ? room : request->length;
	count = is_read(request) ? copy_guarded(own, mapped, count) : copy_guarded(mapped, own, count);
	if (count < 0)
		errno = is_nearly_full(fd_of(request->slot)) ? ENOSPC : EFAULT;
	return count;
}
