/* What the verifier and the agent say to each other. wire.ts is the other half. Numbers are little-endian. */
#ifndef BDIO_AGENT_WIRE_H
#define BDIO_AGENT_WIRE_H

#include <stdint.h>

enum op {
	OP_OPEN,
	OP_CLOSE,
	OP_CLOSE_ALL,
	OP_READ,
	OP_WRITE,
	OP_MAP_READ,
	OP_MAP_WRITE,
	OP_SIZE,
	OP_BYTES_USED,
	OP_LSEEK,
	OP_FTRUNCATE,
	OP_FALLOCATE,
	OP_FSYNC,
	OP_FDATASYNC,
	OP_DROP_CACHE,
	OP_COPY,
	OP_CLONE,
	OP_UNLINK,
	OP_RENAME,
	OP_LINK,
	OP_TRUNCATE,
	OP_MKDIR,
	OP_SYNC_FOLDER,
	OP_SHELL,
	OP_DISCARD_BLOCKS,
	OP_PUT,
	OP_GET,
	OP_MOUNT,
	OP_UNMOUNT,
	OP_DRIVER_DISCARD,
	OP_DRIVER_TRIM,
	OP_ANSWER_AT_ONCE,
	OP_RMDIR,
	OP_LIST,
	OP_REMOVE_TREE,
};

/* The values of O_DIRECT and its kin differ between processors. */
enum open_bit {
	OPEN_READ = 1,
	OPEN_WRITE = 2,
	OPEN_CREATE = 4,
	OPEN_EXCLUSIVE = 8,
	OPEN_TRUNCATE = 16,
	OPEN_APPEND = 32,
	OPEN_SYNC = 64,
	OPEN_DIRECT = 128,
	/* A short write is then never taken for a full file system. */
	OPEN_DEVICE = 256,
};

/* TO_DRIVER is for a disk under the BDIO layer: the call goes to its bd_read or bd_write as it is. */
enum transfer_bit { AT_POSITION = 1, AS_VECTOR = 2, TO_DRIVER = 4 };

enum fill { FILL_ZEROS, FILL_ONES, FILL_SPARSE, FILL_REPEATED, FILL_COUNT };

#define SLOTS 1024
#define MAX_CLIENTS 66
#define MAX_SEGMENTS 1101

/* A batch is its length in bytes, as 32 bits, and then requests. */
struct request {
	uint8_t op;
	/* Neighbours with a client overlap, each client on a thread. 0 runs alone. */
	uint8_t client;
	uint16_t slot, to_slot, segment_count;
	/* Open bits, transfer bits, a whence, a mode of fallocate or the flags of a mount. */
	uint32_t flags;
	/* A negative one has a fill: the remainder of its magnitude by FILL_COUNT. */
	int32_t payload;
	int64_t position, length, to_position;
	/* The bytes before a bad address, or -1. */
	int64_t valid_bytes;
	uint32_t text_bytes;
	/* Of all this, with the segments' lengths and then the text, padded to 8. */
	uint32_t total_bytes;
	uint32_t segments[];
};

#define PIECE_OF_ZEROS (-1)
/* Its bytes follow it. */
#define PIECE_SPELLED_OUT (-2)

/* The data of a read is a row of these. */
struct piece {
	/* A place in the pool of payloads, or one of the two above. */
	int32_t source;
	uint32_t length;
};

/* One for each request, in the same order, and then its data. */
struct reply {
	/* Or minus an errno. */
	int64_t result;
	/* On a clock that ticks as overlapping calls begin and return. */
	uint32_t start, end;
	uint32_t data_bytes;
	/* The first byte past the count that a read changed, or -1. */
	int32_t changed_at;
};

#endif
