/*
 * The driver's allocations. Small ones come from AddressSanitizer. That would write a shadow byte for every eight of
 * a whole ramdisk on each run, so large ones are mapped between guard pages instead.
 */

enum { BUCKETS = 1 << 16, LARGE_BYTES = 1 << 17, GUARD_BYTES = 1 << 24, JUNK = 0xa5 };
/* Ends a loop that allocates before it takes the machine's memory. */
#define MAX_TOUCHED_BYTES (2ULL << 30)
#define MAX_ALLOCATION_BYTES (1ULL << 44)

static const char *const ALLOCATORS[] = { "kmalloc", "vmalloc", "kvmalloc", "the page allocator", "an xarray", "malloc" };

struct allocation {
	char *start;
	size_t bytes, touched_bytes;
	enum bdio_allocator allocator;
	bool mapped;
	/* A mapped one stays on the list when it is freed, inaccessible, until the next reset. */
	void *site, *free_site;
	struct allocation *same_bucket, *older, *newer;
};

static struct allocation *buckets[BUCKETS];
static struct allocation all = { .older = &all, .newer = &all };
static struct allocation *last_mapped;
static size_t touched_bytes;
/* Of the call that runs alone. */
static unsigned allocations_asked, allocation_to_refuse;

#define for_each_allocation(a) for (struct allocation *a = all.newer; a != &all; a = a->newer)

static struct allocation **slot_of(const void *start)
{
	struct allocation **slot = &buckets[((uintptr_t)start * 0x9e3779b97f4a7c15ULL) >> 48];

	while (*slot && (*slot)->start != start)
		slot = &(*slot)->same_bucket;
	return slot;
}

static const char *describe_address(const void *address)
{
	static char text[200];

	for_each_allocation(a) {
		ssize_t offset = (uintptr_t)address - (uintptr_t)a->start, bytes = a->bytes;
		if (!a->mapped || offset < -GUARD_BYTES || offset >= bytes + GUARD_BYTES)
			continue;
		int used = offset < 0     ? sprintf(text, "%zd bytes before", -offset) :
			   offset < bytes ? sprintf(text, "%zd bytes into", offset) :
					    sprintf(text, "%zd bytes past the end of", offset - bytes);
		used += sprintf(text + used, " the %zd bytes allocated at @%p", bytes, a->site);
		if (a->free_site)
			sprintf(text + used, " and freed at @%p", a->free_site);
		return text;
	}
	return "";
}

static char *map_guarded(size_t bytes)
{
	size_t whole = PAGE_ALIGN(bytes);
	char *guard = mmap(NULL, whole + 2 * GUARD_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (guard == MAP_FAILED)
		return NULL;
	char *start = guard + GUARD_BYTES;
	if (mprotect(start, whole, PROT_READ | PROT_WRITE) != 0) {
		munmap(guard, whole + 2 * GUARD_BYTES);
		return NULL;
	}
	__asan_poison_memory_region(start + bytes, whole - bytes);
	return start;
}

/* Neither sleeps nor fails on purpose. */
static void *obtain(enum bdio_allocator allocator, size_t count, size_t size, bool zeroed)
{
	size_t bytes;

	if (__builtin_mul_overflow(count, size, &bytes) || bytes > MAX_ALLOCATION_BYTES)
		return NULL;
	bool mapped = bytes >= LARGE_BYTES;
	size_t touched = mapped && zeroed ? LARGE_BYTES : bytes + sizeof(struct allocation);
	if (touched_bytes + touched > MAX_TOUCHED_BYTES)
		return NULL;
	bool aligned = allocator == BDIO_PAGES && bytes % PAGE_SIZE == 0;
	char *start = mapped ? map_guarded(bytes) : aligned ? aligned_alloc(PAGE_SIZE, bytes) : __real_malloc(bytes);
	if (!start)
		return NULL;
	if (!mapped || !zeroed)
		memset(start, zeroed ? 0 : JUNK, bytes);

	struct allocation *a = needed(__real_malloc(sizeof(*a)));
	*a = (struct allocation){ start, bytes, touched, allocator, mapped, site, NULL, NULL, all.older, &all };
	*slot_of(start) = a;
	all.older->newer = a;
	all.older = a;
	touched_bytes += touched;
	if (mapped)
		last_mapped = a;
	return start;
}

static void forget(struct allocation *a)
{
	*slot_of(a->start) = a->same_bucket;
	a->older->newer = a->newer;
	a->newer->older = a->older;
	if (a->mapped) {
		__asan_unpoison_memory_region(a->start + a->bytes, PAGE_ALIGN(a->bytes) - a->bytes);
		munmap(a->start - GUARD_BYTES, PAGE_ALIGN(a->bytes) + 2 * GUARD_BYTES);
	} else {
		__real_free(a->start);
	}
	__real_free(a);
}

static void release(enum bdio_allocator allocator, const void *memory)
{
	struct allocation *a = *slot_of(memory);

	/* AddressSanitizer knows whether it was freed before, or never allocated. */
	if (!a) {
		__real_free((void *)memory);
		return;
	}
	if (a->free_site)
		fail("C-MEMORY-SAFE", "double-free of the memory allocated at @%p and freed at @%p", a->site, a->free_site);
	if (a->allocator != allocator && !(allocator == BDIO_KVMALLOC && a->allocator < BDIO_KVMALLOC))
		fail("C-MEMORY-SAFE", "memory from %s (at @%p) is given back to %s", ALLOCATORS[a->allocator], a->site,
		     ALLOCATORS[allocator]);
	touched_bytes -= a->touched_bytes;
	if (!a->mapped) {
		forget(a);
		return;
	}
	a->free_site = site;
	mmap(a->start, PAGE_ALIGN(a->bytes), PROT_NONE, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}

static void free_everything(void)
{
	while (all.newer != &all)
		forget(all.newer);
	touched_bytes = 0;
	last_mapped = NULL;
}

/* Gives whole pages of a ramdisk's array back, where memset would fault each of them in. */
static void fill_with_zeros(char *start, size_t bytes)
{
	bool in_array = last_mapped && start >= last_mapped->start && start + bytes <= last_mapped->start + last_mapped->bytes;

	if (!in_array || ((uintptr_t)start | bytes) % getpagesize() != 0 || madvise(start, bytes, MADV_DONTNEED) != 0)
		memset(start, 0, bytes);
}

static void check_no_leak(const char *when)
{
	struct allocation *first = NULL;
	size_t bytes = 0, count = 0;

	for_each_allocation(a) {
		if (a->free_site)
			continue;
		first = first ? first : a;
		bytes += a->bytes;
		count++;
	}
	if (first)
		fail("C-NO-LEAK", "memory leak: %zu bytes in %zu allocation%s left %s, the first from %s at @%p", bytes, count,
		     count == 1 ? " are" : "s are", when, ALLOCATORS[first->allocator], first->site);
}

static bool may_allocate(gfp_t gfp)
{
	if (gfp & __GFP_DIRECT_RECLAIM)
		may_sleep("an allocation without GFP_ATOMIC or GFP_NOWAIT");
	if (gfp & __GFP_NOFAIL) {
		let_others_run("allocates");
		return true;
	}
	return current->alone ? ++allocations_asked != allocation_to_refuse : ask(EVENT_ALLOCATE, 0, 0, NULL, 0);
}

void *bdio_allocate(enum bdio_allocator allocator, size_t count, size_t size, gfp_t gfp)
{
	ENTER();
	return may_allocate(gfp) ? obtain(allocator, count, size, gfp & __GFP_ZERO) : NULL;
}

void bdio_free(enum bdio_allocator allocator, const void *memory)
{
	ENTER();
	if (allocator == BDIO_VMALLOC)
		may_sleep("vfree");
	release(allocator, memory);
}

/* libc's allocators are checked for leaks, and are no points of the schedule. Outside a call they are libc's own. */

void *__wrap_malloc(size_t size)
{
	ENTER();
	return driver_runs ? obtain(BDIO_LIBC, 1, size, false) : __real_malloc(size);
}

void *__wrap_calloc(size_t count, size_t size)
{
	ENTER();
	return driver_runs ? obtain(BDIO_LIBC, count, size, true) : __real_calloc(count, size);
}

void __wrap_free(void *memory)
{
	ENTER();
	release(BDIO_LIBC, memory);
}

void *__wrap_realloc(void *memory, size_t size)
{
	struct allocation *old = *slot_of(memory);

	ENTER();
	if (!driver_runs || (memory && !old))
		return __real_realloc(memory, size);
	void *moved = obtain(BDIO_LIBC, 1, size, false);
	if (moved && old) {
		memcpy(moved, memory, min(size, old->bytes));
		release(BDIO_LIBC, memory);
	}
	return moved;
}
