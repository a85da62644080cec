/*
 * Plays a tape of requests in a guest, and times them. bench/kernel/script.ts writes the commands that it reads.
 *
 *   player TAPE LONGEST-REQUEST FILES < SCRIPT
 */
#define _GNU_SOURCE
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

/* A prime number of sectors: bytes from a wrong place differ, and an aligned write has an aligned source. */
#define PERIOD (127 * 512)
#define WRITTEN_BIT 0x80
#define FOLDERS 64
#define WRONG_DATA 3
#define SETTLE_TRIES 10000

/* As CALLS in tape.ts. A preset is a write of the starting data. */
enum call { READ, WRITE, SYNC, CREATE, OPEN, CLOSE, DELETE, STAT, PRESET };

struct request {
	uint64_t offset;
	uint32_t length;
	uint32_t call : 4, file : 28;
};

static struct request *tape;
static unsigned char *initial, *written, *landing;
static int *descriptors, kept_open, open_flags;
static char root[256];

static uint64_t now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1000000000ULL + time.tv_nsec;
}

/* Its pages are there from the start, so no cache's limit is charged for them. */
static void *allocate(size_t bytes)
{
	void *memory = mmap(NULL, bytes + 1, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);

	if (memory == MAP_FAILED)
		err(1, "cannot have %zu bytes", bytes);
	return memory;
}

static size_t read_file(const char *path, void *into, size_t room)
{
	int fd = open(path, O_RDONLY);
	size_t done = 0;
	ssize_t count;

	while ((count = read(fd, (char *)into + done, room - done)) > 0)
		done += count;
	if (count < 0)
		err(1, "%s", path);
	close(fd);
	return done;
}

static const char *text_of(const char *path)
{
	static char text[1 << 15];

	text[read_file(path, text, sizeof(text) - 1)] = 0;
	return text;
}

/* For how long the guest's one processor has had nothing to do. */
static uint64_t idle_time(void)
{
	const char *at = text_of("/proc/timer_list");
	uint64_t sum = 0;

	if (!strstr(at, "_sleeptime"))
		errx(1, "this kernel does not count its idle time: it needs CONFIG_NO_HZ_COMMON");
	while ((at = strstr(at, "_sleeptime"))) {
		at = strchr(at, ':') + 1;
		sum += strtoull(at, NULL, 10);
	}
	return sum;
}

static const char *path_of(unsigned int file)
{
	static char path[sizeof(root) + 32];

	snprintf(path, sizeof(path), "%s/d%u/f%u", root, file % FOLDERS, file);
	return path;
}

static size_t place_of(const struct request *request)
{
	return (request->offset + request->file * 67ULL * 512) % PERIOD;
}

static long make_call(const struct request *request)
{
	int *fd = &descriptors[request->file];
	struct stat unused;

	switch (request->call) {
	case READ:
		return pread(*fd, landing, request->length, request->offset);
	case WRITE:
		return pwrite(*fd, written + place_of(request), request->length, request->offset);
	case PRESET:
		return pwrite(*fd, initial + place_of(request), request->length, request->offset);
	case SYNC:
		return fsync(*fd);
	case CREATE:
	case OPEN:
		*fd = open(path_of(request->file), open_flags | (request->call == CREATE ? O_CREAT | O_EXCL : 0), 0644);
		return *fd < 0 ? -1 : 0;
	case CLOSE:
		return close(*fd);
	case DELETE:
		return unlink(path_of(request->file));
	default:
		return stat(path_of(request->file), &unused);
	}
}

static void perform(const struct request *request)
{
	long result = make_call(request);

	if (result != request->length)
		errx(errno == ENOSPC || errno == ENOMEM ? 1 : WRONG_DATA,
		     "a call for %u bytes at %llu of file %u returned %ld%s%s", request->length,
		     (unsigned long long)request->offset, request->file, result, result < 0 ? ": " : "",
		     result < 0 ? strerror(errno) : "");
}

/* A read may find the starting data or written data. A write is read back. */
static void perform_and_check(const struct request *request)
{
	const unsigned char *expected = written + place_of(request);
	uint64_t either = request->call == READ ? WRITTEN_BIT * 0x0101010101010101ULL : 0;
	struct request reading = *request;
	size_t at = 0;

	if (request->call != READ)
		perform(request);
	if (request->call != READ && request->call != WRITE)
		return;
	reading.call = READ;
	memset(landing, 0, request->length);
	perform(&reading);
	for (uint64_t found, wanted; at + 8 <= request->length; at += 8) {
		memcpy(&found, landing + at, 8);
		memcpy(&wanted, expected + at, 8);
		if ((found | either) != wanted)
			break;
	}
	for (; at < request->length; at++)
		if ((landing[at] | (unsigned char)either) != expected[at])
			errx(WRONG_DATA, "byte %llu of file %u is wrong (%d)", (unsigned long long)request->offset + at,
			     request->file, landing[at]);
}

/* Prints how long the calls took, and how long the processor worked, the threads that they woke included. */
static void time_all(size_t from, size_t to)
{
	const struct timespec pause = { .tv_nsec = 1000000 };
	uint64_t idle_before = idle_time(), began = now(), elapsed, span, idle;

	while (from < to)
		perform(&tape[from++]);
	span = elapsed = now() - began;
	idle = idle_time();
	for (int tries = 0; tries < SETTLE_TRIES; tries++) {
		uint64_t earlier = idle;

		began = now();
		nanosleep(&pause, NULL);
		span += now() - began;
		idle = idle_time();
		if (idle > earlier)
			break;
	}
	printf("time %llu %llu\n", (unsigned long long)elapsed, (unsigned long long)(span - (idle - idle_before)));
}

static void time_each(size_t from, size_t to)
{
	printf("each");
	while (from < to) {
		uint64_t began = now();

		perform(&tape[from++]);
		printf(" %llu", (unsigned long long)(now() - began));
	}
	printf("\n");
}

/* From now on the files are in this folder, or are this device. The first `kept` stay open. */
static void use(const char *place, bool is_direct, int kept)
{
	struct stat stats;

	while (kept_open > 0)
		close(descriptors[--kept_open]);
	snprintf(root, sizeof(root), "%s", place);
	open_flags = O_RDWR | (is_direct ? O_DIRECT : 0);
	for (; kept_open < kept; kept_open++) {
		const char *path = stat(root, &stats) == 0 && S_ISBLK(stats.st_mode) ? root : path_of(kept_open);

		descriptors[kept_open] = open(path, open_flags | O_CREAT, 0644);
		if (descriptors[kept_open] < 0)
			err(1, "%s", path);
	}
}

static void make_folders(const char *place, int files)
{
	char path[sizeof(root) + 32];

	mkdir(place, 0755);
	for (int folder = 0; folder < FOLDERS && folder < files; folder++) {
		snprintf(path, sizeof(path), "%s/d%d", place, folder);
		if (mkdir(path, 0755))
			err(1, "%s", path);
	}
}

static void put(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY);

	if (write(fd, text, strlen(text)) < 0)
		err(1, "writing %s to %s", text, path);
	close(fd);
}

static void obey(const char *command, const char *first, const char *second, const char *third)
{
	size_t from = atol(first), to = atol(second);

	if (!strcmp(command, "put"))
		put(first, second);
	else if (!strcmp(command, "show"))
		fputs(text_of(first), stdout);
	else if (!strcmp(command, "sync"))
		sync();
	else if (!strcmp(command, "folders"))
		make_folders(first, atoi(second));
	else if (!strcmp(command, "use"))
		use(first, atoi(second), atoi(third));
	else if (!strcmp(command, "time"))
		time_all(from, to);
	else if (!strcmp(command, "each"))
		time_each(from, to);
	else
		while (from < to)
			(strcmp(command, "check") ? perform : perform_and_check)(&tape[from++]);
}

static void make_content(size_t longest)
{
	uint32_t random = 1;

	initial = allocate(PERIOD + longest);
	written = allocate(PERIOD + longest);
	landing = allocate(longest);
	for (size_t at = 0; at < PERIOD + longest; at++) {
		random = random * 1664525 + 1013904223;
		initial[at] = at < PERIOD ? 1 + (random >> 16) % (WRITTEN_BIT - 1) : initial[at - PERIOD];
		written[at] = initial[at] | WRITTEN_BIT;
	}
}

int main(int count, char **args)
{
	const size_t output_bytes = 1 << 24;
	struct stat stats;
	char line[1024];

	if (count != 4 || stat(args[1], &stats))
		errx(2, "usage: player TAPE LONGEST-REQUEST FILES");
	tape = allocate(stats.st_size);
	read_file(args[1], tape, stats.st_size);
	make_content(atol(args[2]));
	descriptors = allocate(atol(args[3]) * sizeof(int));
	setvbuf(stdout, allocate(output_bytes), _IOFBF, output_bytes);
	while (fgets(line, sizeof(line), stdin)) {
		char words[4][sizeof(root)] = { "" };

		sscanf(line, "%255s %255s %255s %255s", words[0], words[1], words[2], words[3]);
		errno = 0;
		obey(words[0], words[1], words[2], words[3]);
	}
	return 0;
}
