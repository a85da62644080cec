/*
 * Where the driver's accesses reach the host. The traced build is compiled as for ThreadSanitizer, which calls a
 * function before every access, and these stand in for that run-time. They check the heap as AddressSanitizer would.
 */

/* Linux has 16 KiB. The red zones of AddressSanitizer make frames larger than they are there. */
enum { KERNEL_STACK_BYTES = 16 << 10, PADDED_STACK_BYTES = 64 << 10 };

/* The compiler has just stored several words. Other CPUs could have seen the first of them alone. */
static void tear_wide_store(void)
{
	struct wide_store store = current->wide_store;
	size_t half = ALIGN(store.bytes / 2, 8), rest = store.bytes - half;
	struct access access = access_to(store.at + half, rest, BDIO_WRITES);
	char stored[MAX_TORN_BYTES];
	void *own_site = site;

	current->wide_store.bytes = 0;
	memcpy(stored, store.at + half, rest);
	if (memcmp(store.at, store.old, half) == 0 || memcmp(stored, store.old + half, rest) == 0)
		return;
	memcpy(store.at + half, store.old + half, rest);
	site = store.site;
	reach(&access, 1, true);
	check_access(store.at + half, rest, true);
	memcpy(store.at + half, stored, rest);
	site = own_site;
}

static void enter_header(void *caller, const char *frame)
{
	site = caller;
	if (!current)
		return;
	size_t depth = current->stack + STACK_BYTES - frame;
	if (depth > (fully_traced ? KERNEL_STACK_BYTES : PADDED_STACK_BYTES) && depth < STACK_BYTES)
		fail("C-MEMORY-SAFE", "stack overflow: it needs more than the 16 KiB of a kernel stack");
	if (current->wide_store.bytes)
		tear_wide_store();
}

static void on_access(void *caller, const volatile void *address, size_t bytes, unsigned how)
{
	if (!current)
		return;
	struct wide_store *store = &current->wide_store;
	/* To copy a structure, gcc announces the store, then the load, and only then does both. */
	if (store->bytes && !(how == BDIO_READS && bytes == store->bytes && !memcmp(store->at, store->old, bytes)))
		tear_wide_store();
	if (is_private(address))
		return;
	if (current->marked == address) {
		current->marked = NULL;
		return;
	}
	site = caller;
	share_the_time();
	if (touch(address, bytes, how) && how == BDIO_WRITES && bytes > 8 && bytes <= MAX_TORN_BYTES) {
		*store = (struct wide_store){ .at = (char *)address, .bytes = bytes, .site = caller };
		memcpy(store->old, store->at, bytes);
	}
}

void *bdio_marked(const volatile void *address, size_t bytes, unsigned how)
{
	ENTER();
	if (!current || is_private(address))
		return (void *)address;
	share_the_time();
	touch(address, bytes, how | MARKED);
	current->marked = address;
	return (void *)address;
}

void bdio_expect_races(int change)
{
	current->expects_races += change;
}

void bdio_read_optimistically(bool begins)
{
	current->reads_optimistically = begins;
}

/* A copy, or with no source a fill. The caller's memory is nobody else's, so only the driver's side is watched. */
enum sides { DRIVER_TO = 1, DRIVER_FROM = 2 };

static void transfer(char *to, const char *from, int fill, size_t bytes, enum sides sides)
{
	bool overlaps = from && (uintptr_t)to - (uintptr_t)from < bytes;

	for (size_t done = 0, step; done < bytes; done += step) {
		struct access accesses[2];
		unsigned count = 0;

		step = bytes - done;
		if (watching && step <= INT_MAX && (sides & DRIVER_TO) && !is_private(to))
			accesses[count++] = access_to(to + done, step, BDIO_WRITES | BULK);
		if (watching && step <= INT_MAX && (sides & DRIVER_FROM) && !is_private(from))
			accesses[count++] = access_to(from + done, step, BDIO_READS | BULK);
		/* Where another call may come before a copy, it may come in the middle too. */
		if (reach(accesses, count, done > 0) && done == 0 && bytes > 8 && !overlaps)
			step = ALIGN(bytes / 2, 8);
		if (sides & DRIVER_FROM)
			check_access(from, bytes, false);
		if (sides & DRIVER_TO)
			check_access(to, bytes, true);
		if (from)
			memmove(to + done, from + done, step);
		else
			memset(to + done, fill, step);
	}
}

/* The build sends the driver's calls of libc's three here. */

void *bdio_memmove(void *to, const void *from, size_t bytes)
{
	ENTER();
	if (!current)
		return memmove(to, from, bytes);
	check_access(from, min(bytes, 1UL), false);
	transfer(to, from, 0, bytes, DRIVER_TO | DRIVER_FROM);
	return to;
}

void *bdio_memcpy(void *to, const void *from, size_t bytes)
{
	ENTER();
	if (!current)
		return memcpy(to, from, bytes);
	check_access(from, bytes, false);
	if (to != from && ((uintptr_t)to - (uintptr_t)from < bytes || (uintptr_t)from - (uintptr_t)to < bytes))
		fail("C-MEMORY-SAFE", "memcpy is given two ranges that overlap");
	transfer(to, from, 0, bytes, DRIVER_TO | DRIVER_FROM);
	return to;
}

void *bdio_memset(void *to, int value, size_t bytes)
{
	ENTER();
	if (!current)
		return memset(to, value, bytes);
	transfer(to, NULL, value, bytes, DRIVER_TO);
	return to;
}

int bdio_memcmp(const void *a, const void *b, size_t bytes)
{
	ENTER();
	if (current) {
		touch(a, bytes, BDIO_READS | BULK);
		touch(b, bytes, BDIO_READS | BULK);
	}
	return memcmp(a, b, bytes);
}

void *__tsan_memcpy(void *to, const void *from, size_t bytes) __attribute__((alias("bdio_memcpy")));
void *__tsan_memmove(void *to, const void *from, size_t bytes) __attribute__((alias("bdio_memmove")));
void *__tsan_memset(void *to, int value, size_t bytes) __attribute__((alias("bdio_memset")));

#define HOOK(address, bytes, how) on_access(__builtin_return_address(0), address, bytes, how)

void __tsan_init(void) {}
void __tsan_func_entry(void) { ENTER(); }
void __tsan_func_exit(void) { ENTER(); }
void __tsan_atomic_thread_fence(void) {}
void __tsan_atomic_signal_fence(void) {}
void __tsan_read_range(void *address, size_t bytes) { HOOK(address, bytes, BDIO_READS); }
void __tsan_write_range(void *address, size_t bytes) { HOOK(address, bytes, BDIO_WRITES); }

#define PLAIN_HOOKS(bytes) \
	void __tsan_read##bytes(void *address) { HOOK(address, bytes, BDIO_READS); } \
	void __tsan_write##bytes(void *address) { HOOK(address, bytes, BDIO_WRITES); } \
	void __tsan_unaligned_read##bytes(void *address) __attribute__((alias("__tsan_read" #bytes))); \
	void __tsan_unaligned_write##bytes(void *address) __attribute__((alias("__tsan_write" #bytes)));
PLAIN_HOOKS(1)
PLAIN_HOOKS(2)
PLAIN_HOOKS(4)
PLAIN_HOOKS(8)
PLAIN_HOOKS(16)

#define UPDATE_HOOK(bits, name, result) \
	u##bits __tsan_atomic##bits##_##name(u##bits *at, u##bits value) \
	{ \
		HOOK(at, bits / 8, BDIO_UPDATES | MARKED); \
		u##bits old = *at; \
		*at = result; \
		return old; \
	}

#define ATOMIC_HOOKS(bits) \
	u##bits __tsan_atomic##bits##_load(u##bits *at) { HOOK(at, bits / 8, BDIO_READS | MARKED); return *at; } \
	void __tsan_atomic##bits##_store(u##bits *at, u##bits value) { HOOK(at, bits / 8, BDIO_WRITES | MARKED); *at = value; } \
	UPDATE_HOOK(bits, exchange, value) \
	UPDATE_HOOK(bits, fetch_add, old + value) \
	UPDATE_HOOK(bits, fetch_sub, old - value) \
	UPDATE_HOOK(bits, fetch_and, old & value) \
	UPDATE_HOOK(bits, fetch_or, old | value) \
	UPDATE_HOOK(bits, fetch_xor, old ^ value) \
	UPDATE_HOOK(bits, fetch_nand, ~(old & value)) \
	u##bits __tsan_atomic##bits##_compare_exchange_val(u##bits *at, u##bits expected, u##bits value) \
	{ \
		HOOK(at, bits / 8, BDIO_UPDATES | MARKED); \
		return __sync_val_compare_and_swap(at, expected, value); \
	} \
	int __tsan_atomic##bits##_compare_exchange_strong(u##bits *at, u##bits *expected, u##bits value) \
	{ \
		HOOK(at, bits / 8, BDIO_UPDATES | MARKED); \
		return __atomic_compare_exchange_n(at, expected, value, false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST); \
	} \
	int __tsan_atomic##bits##_compare_exchange_weak(u##bits *at, u##bits *expected, u##bits value) \
		__attribute__((alias("__tsan_atomic" #bits "_compare_exchange_strong")));
ATOMIC_HOOKS(8)
ATOMIC_HOOKS(16)
ATOMIC_HOOKS(32)
ATOMIC_HOOKS(64)
