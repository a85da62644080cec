// The fixed text of an emitted program.

export const HEADERS = [
  'errno',
  'fcntl',
  'limits',
  'signal',
  'stdio',
  'stdlib',
  'string',
  'sys/mman',
  'sys/stat',
  'sys/uio',
  'time',
  'unistd',
];

/** Each goes in only if its name is used. They stand in the order in which C needs them. */
export const HELPERS: Readonly<Record<string, string>> = {
  pattern: `/* Byte \`at\` of write \`id\`: never 0, which is a hole, nor 255, which fills a buffer before a read. */
static unsigned char pattern(unsigned id, unsigned long long at)
{
	return 1 + ((at + id * 7919ULL) * 0x9e3779b97f4a7c15ULL >> 40) % 254;
}`,
  sparse: `static unsigned char sparse(unsigned long long at)
{
	return at >= 511 && (at & (at + 1)) == 0;
}`,
  repeated: `static unsigned char repeated(unsigned long long at)
{
	return at * 37 + 1;
}`,
  buffer: `/* Page-aligned memory for a call, filled for write \`id\`, or for a read if that is 0. A bad address follows \`valid\` bytes. */
static unsigned char *buffer(int client, unsigned id, size_t length, size_t valid)
{
	static unsigned char *memory[66];
	const size_t size = 16 << 20;
	unsigned char *bytes;

	if (!memory[client]) {
		memory[client] = mmap(NULL, 2 * size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
		mprotect(memory[client], size, PROT_READ | PROT_WRITE);
	}
	bytes = memory[client] + (valid < length ? size - valid : 0);
	for (size_t at = 0; at < valid; at++)
		bytes[at] = id ? pattern(id, at) : 255;
	return bytes;
}`,
  size_of: `static long long size_of(int descriptor)
{
	struct stat stats;

	return fstat(descriptor, &stats) < 0 ? -1 : stats.st_size;
}`,
  count_names: `/* Counts the names in a folder. Each must be among those wanted, which stand between slashes, and come only once. */
static long long count_names(const char *path, char *wanted)
{
	DIR *listing = opendir(path);
	long long count = 0;

	for (struct dirent *entry; listing && (entry = readdir(listing));) {
		char name[NAME_MAX + 3], *found;

		if (strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0)
			continue;
		snprintf(name, sizeof(name), "/%s/", entry->d_name);
		if (!(found = strstr(wanted, name))) {
			printf("%s lists %s, which it does not hold or has listed before.\\n", path, entry->d_name);
			leave(1, "The bug shows.");
		}
		found[1] = '?';
		count++;
	}
	return listing && closedir(listing) == 0 ? count : -1;
}`,
  close_descriptor: `static int close_descriptor(int *descriptor)
{
	int old = *descriptor;

	*descriptor = -1;
	return close(old);
}`,
  copy_all: `static long long copy_all(int from, off_t from_position, int to, off_t to_position, size_t length)
{
	size_t done = 0;
	ssize_t count = 1;

	while (done < length && (count = copy_file_range(from, &from_position, to, &to_position, length - done, 0)) > 0)
		done += count;
	return count < 0 ? -1 : (long long)done;
}`,
  through_mapping: `static unsigned char *map(struct mapping *last, int descriptor, off_t position, off_t length, int protection)
{
	off_t start = position / 65536 * 65536, end = (position + length) / 65536 * 65536 + 65536;

	if (!last->base || last->descriptor != descriptor || (protection & ~last->protection) || start < last->start || end > last->end) {
		void *base = mmap(NULL, end - start, protection, MAP_SHARED, descriptor, start);

		if (base == MAP_FAILED)
			return NULL;
		unmap(last);
		*last = (struct mapping){ base, descriptor, protection, start, end };
	}
	return last->base + (position - last->start);
}

static long long through_mapping(int client, int descriptor, unsigned char *bytes, long long length, off_t position, int protection)
{
	unsigned char *mapped = map(&mappings[client], descriptor, position, length, protection);
	long long end;

	if (!mapped || (end = size_of(descriptor)) < 0)
		return -1;
	end = protection & PROT_WRITE ? end : (end + 4095) / 4096 * 4096;
	length = end < position ? 0 : end - position < length ? end - position : length;
	if (protection & PROT_WRITE)
		memcpy(mapped, bytes, length);
	else
		memcpy(bytes, mapped, length);
	return length;
}`,
  remount: `static int remount(void)
{
	close_all();
	if (!getenv("REMOUNT") || chdir("/") < 0 || system(getenv("REMOUNT")) != 0 || chdir(folder) < 0)
		leave(2, "Set REMOUNT to a command that unmounts the folder and mounts it again.");
	return 0;
}`,
  start_together: `static int clients_to_come;

static void start_together(void)
{
	__atomic_sub_fetch(&clients_to_come, 1, __ATOMIC_SEQ_CST);
	while (__atomic_load_n(&clients_to_come, __ATOMIC_SEQ_CST) > 0)
		sched_yield();
}`,
};

/** As the agent keeps them. A file system that caches may write its pages back when they are unmapped. */
export const MAPPINGS = `/* Each client's last mapping stays until its descriptor is closed, so that later changes have to reach it. */
static struct mapping {
	unsigned char *base;
	int descriptor, protection;
	off_t start, end;
} mappings[66];

static void unmap(struct mapping *mapping)
{
	if (mapping->base)
		munmap(mapping->base, mapping->end - mapping->start);
	mapping->base = NULL;
}

static int unmapped(int descriptor)
{
	for (int client = 0; client < 66; client++)
		if (mappings[client].descriptor == descriptor)
			unmap(&mappings[client]);
	return descriptor;
}
#define close(descriptor) close(unmapped(descriptor))`;

export const REMOVE_ENTRY = `static int remove_entry(const char *path, const struct stat *stats, int kind, struct FTW *place)
{
	(void)stats, (void)kind;
	if (place->level > 0)
		remove(path);
	return 0;
}`;

/** `removal`: the statements that empty the folder. */
export const prelude = (descriptors: number, removal: readonly string[]): string => `static int fd[${descriptors}];
static char folder[PATH_MAX + 16];

static void close_all(void)
{
	for (size_t index = 0; index < sizeof(fd) / sizeof(*fd); index++) {
		if (fd[index] > 0)
			close(fd[index]);
		fd[index] = -1;
	}
}

static void remove_files(void)
{
	close_all();
	if (chdir(folder) < 0)
		return;
${removal.map((statement) => `\t${statement}\n`).join('')}}

static void leave(int status, const char *message)
{
	flockfile(stdout);
	puts(message);
	fflush(stdout);
	remove_files();
	rmdir(folder);
	_exit(status);
}

static void check(int step, long long got, int is_right)
{
	if (is_right)
		return;
	printf("Step %d gave %lld%s%s.\\n", step, got, got < 0 ? ": " : "", got < 0 ? strerror(-got) : "");
	if (got == -EOPNOTSUPP || got == -ENOTTY || got == -ENODEV || got == -ENOSYS)
		leave(0, "This file system lacks that call.");
	leave(1, "The bug shows.");
}

static void on_signal(int number)
{
	puts(number == SIGALRM ? "A call hangs. The bug shows." : "A mapped access faults. The bug shows.");
	fflush(stdout);
	_exit(1);
}

/* Step 0 is the set-up. A failed call gives minus its errno. */
#define STEP(step, call, is_right) (got = (call), got = got < 0 ? -errno : got, check(step, got, is_right))
#define EACH_BYTE(step, is_right) \\
	for (long long at = 0; at < got; at++) \\
		if (!(is_right)) { \\
			printf("Step %d read %d as its byte %lld.\\n", step, bytes[at], at); \\
			leave(1, "The bug shows."); \\
		}`;

/** A race gets as many rounds as fit in that time. */
export const mainFunction = (seconds: number): string => `int main(int count, char **arguments)
{
	if (count != 2 || !realpath(arguments[1], folder) || !mkdtemp(strcat(folder, "/bug-XXXXXX")) || chdir(folder) < 0) {
		fprintf(stderr, "Usage: %s FOLDER, where files can be made\\n", arguments[0]);
		return 2;
	}
	signal(SIGALRM, on_signal);
	signal(SIGBUS, on_signal);
	time_t end = time(NULL) + ${seconds};

	do {
		alarm(30);
		remove_files();
		run();
	} while (time(NULL) < end);
	leave(0, "The bug does not show.");
}`;
