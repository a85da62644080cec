#ifndef BDIO_AGENT_H
#define BDIO_AGENT_H

#define _GNU_SOURCE
#define _FILE_OFFSET_BITS 64
#include <stdbool.h>
#include <stddef.h>
#include <sys/uio.h>

#include "wire.h"

#define MAX_TRANSFER (8 << 20)
#define PAYLOAD_STARTS (1 << 20)
#define POOL_BYTES (MAX_TRANSFER + PAYLOAD_STARTS)
/* By how much the description of some bytes may be longer than they are. */
#define DESCRIPTION_SLACK sizeof(struct piece)

/* One of the program's descriptors. */
struct slot {
	int fd;
	bool is_open, is_direct, is_device;
};

extern struct slot slots[SLOTS];
/* A call may take the whole kernel down, and the answers before it would go with it. */
extern bool answers_at_once;

/* What one thread needs to move bytes. */
struct caller {
	/* Page-aligned, and followed by as much again that cannot be touched. */
	unsigned char *memory;
	unsigned char *description;
	struct iovec segments[MAX_SEGMENTS];
	/* A mapping outlives its call, so that later changes have to reach it. */
	struct {
		unsigned char *base;
		int slot, protection;
		int64_t offset, length;
	} mapping;
};

void die(const char *what) __attribute__((noreturn));

/* The kernel is asked even about a closed descriptor, under a number that nothing has. */
static inline int fd_of(int slot)
{
	return slots[slot].is_open ? slots[slot].fd : -1;
}

/* calls.c: returns the result, or minus an errno. */
int64_t make_call(struct caller *caller, const struct request *request);

/* folders.c: each returns -1 and sets errno if it fails. A listing is its names, each ending in NUL. */
int64_t list_folder(const char *path, unsigned char *memory);
int remove_tree(const char *path);

/* guest.c: each returns -1 and sets errno if it fails. */
int64_t put_file(const char *path, const struct request *request);
int64_t get_file(const char *path, int64_t position, unsigned char *memory, int64_t length);
int64_t mount_device(const char *texts, uint32_t flags);
int64_t call_driver(const struct request *request, const struct iovec *segments);

/* pieces.c */
extern unsigned char payload_pool[POOL_BYTES];
void fill_payload_pool(void);
/* Returns the length of the description. */
size_t describe_bytes(const unsigned char *bytes, size_t count, unsigned char *description);

/* transfers.c */
void prepare_transfers(void);
struct caller *caller_for(int client);
void unmap_slot(int slot);
/* Before and after a read or write, outside the time of the call. The second returns the data of the reply. */
void lend_memory(struct caller *caller, const struct request *request);
const unsigned char *collect_memory(struct caller *caller, const struct request *request, struct reply *reply);
int64_t transfer(struct caller *caller, const struct request *request);
int64_t transfer_mapped(struct caller *caller, const struct request *request);

#endif
