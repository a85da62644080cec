/*
 * The driver's allocations. Small ones come from AddressSanitizer. That would write a shadow byte for every eight of
 * a whole ramdisk on each run, so large ones are mapped between guard pages instead.
 */

enum { BUCKETS = 1 << 16, LARGE_BYTES = 1 << 17, GUARD_BYTES = 1 << 24, JUNK = 0xa5 };
/* Ends a loop that allocates before it takes the machine's memory. */
#define MAX_TOUCHED_BYTES (2ULL << 30)
#define MAX_ALLOCATION_BYTES (1ULL << 44)

/* What the header allocates on the driver's behalf, after the allocators of enum bdio_allocator. */
enum { PER_CPU = BDIO_LIBC + 1, THREAD, DISK, MAJOR_NUMBER };
static const char *const ALLOCATORS[] = { "kmalloc", "vmalloc",	     "kvmalloc",       "the page allocator", "an xarray",
					  "malloc",  "alloc_percpu", "kthread_create", "blk_alloc_disk",     "register_blkdev" };

struct allocation {
	char *start;
	size_t bytes, touched_bytes;
	unsigned allocator;
	/* `poisoned`: parts of it are closed to the driver. */
	bool mapped, poisoned;
	/* A mapped one stays on the list when it is freed, inaccessible, until the next reset. */
	void *site, *free_site;
	struct allocation *same_bucket, *older, *newer;
	/* Made at once by the page allocator, and for other memory when they are asked for. */
	struct page *pages;
	size_t page_count, pages_left;
	bool compound, split;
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

static void check_no_work_in(const char *start, size_t bytes);

/* Newest first, since those are the ones in use. */
static struct allocation *allocation_around(const volatile void *address)
{
	struct allocation *a = *slot_of((void *)PAGE_ALIGN_DOWN((uintptr_t)address));

	if (a && (uintptr_t)address - (uintptr_t)a->start < a->bytes)
		return a;
	for (a = all.older; a != &all; a = a->older)
		if ((uintptr_t)address - (uintptr_t)a->start < a->bytes)
			return a;
	return NULL;
}

static struct place place_of(const void *address)
{
	uintptr_t at = (uintptr_t)address;

	if (at >= (uintptr_t)bdio_data_start && at < (uintptr_t)bdio_bss_end)
		return (struct place){ .kind = IN_STATIC, .offset = at };
	for (struct allocation *a = all.older; a != &all; a = a->older) {
		size_t in_data = at - (uintptr_t)a->start, in_pages = at - (uintptr_t)a->pages;

		if (in_data < a->bytes)
			return (struct place){ a->allocator == BDIO_PAGES ? IN_PAGE_DATA : IN_HEAP, in_data, a->bytes, (uintptr_t)a->site };
		if (a->pages && in_pages < a->page_count * sizeof(struct page))
			return (struct place){ IN_STRUCT_PAGE, in_pages % sizeof(struct page), sizeof(struct page), (uintptr_t)a->site };
	}
	for_each_task(task)
		if (is_on_stack_of(task, address))
			return (struct place){ .kind = IN_STACK };
	return (struct place){ .kind = IN_UNKNOWN };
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

/* What Linux promises: whole pages from the page and virtual allocators, and a power of two its own size. */
static size_t alignment_of(unsigned allocator, size_t bytes)
{
	if (allocator == BDIO_PAGES || allocator == BDIO_VMALLOC || (allocator == BDIO_KVMALLOC && bytes > PAGE_SIZE))
		return PAGE_SIZE;
	return allocator <= BDIO_KVMALLOC && is_power_of_2(bytes) ? clamp(bytes, 16UL, PAGE_SIZE) : 16;
}

/* Neither sleeps nor fails on purpose. */
static void *obtain(unsigned allocator, size_t count, size_t size, bool zeroed)
{
	size_t bytes;

	if (__builtin_mul_overflow(count, size, &bytes) || bytes > MAX_ALLOCATION_BYTES)
		return NULL;
	bool mapped = bytes >= LARGE_BYTES;
	size_t touched = mapped && zeroed ? LARGE_BYTES : bytes + sizeof(struct allocation);
	if (touched_bytes + touched > MAX_TOUCHED_BYTES)
		return NULL;
	void *start = mapped ? map_guarded(bytes) : NULL;
	if (mapped ? !start : posix_memalign(&start, alignment_of(allocator, bytes), bytes) != 0)
		return NULL;
	if (!mapped || !zeroed)
		memset(start, zeroed ? 0 : JUNK, bytes);

	struct allocation *a = needed(__real_malloc(sizeof(*a)));
	*a = (struct allocation){ .start = start, .bytes = bytes, .touched_bytes = touched, .allocator = allocator,
				  .mapped = mapped, .site = site, .older = all.older, .newer = &all };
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
		size_t clean = a->poisoned ? 0 : a->bytes;

		__asan_unpoison_memory_region(a->start + clean, PAGE_ALIGN(a->bytes) - clean);
		munmap(a->start - GUARD_BYTES, PAGE_ALIGN(a->bytes) + 2 * GUARD_BYTES);
	} else {
		__real_free(a->start);
	}
	__real_free(a->pages);
	__real_free(a);
}

static void release(unsigned allocator, const void *memory)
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
	check_no_work_in(a->start, a->bytes);
	touched_bytes -= a->touched_bytes;
	if (!a->mapped) {
		forget(a);
		return;
	}
	a->free_site = site;
	__real_free(a->pages);
	a->pages = NULL;
	/* A task that spins on it could no longer be watched. */
	for_each_task(task)
		note_progress(task);
	mmap(a->start, PAGE_ALIGN(a->bytes), PROT_NONE, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}

/* Freeing is a write to all of it, which another task may come before. */
static void release_watched(unsigned allocator, const void *memory)
{
	struct allocation *a = *slot_of(memory);

	if (a && a->bytes > 0) {
		struct access access = access_to(memory, a->bytes, BDIO_WRITES | FREES);

		reach(&access, 1, false);
	}
	release(allocator, memory);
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

/* Reclaim may write pages back to this very device, and would then wait for the request that it is part of. */
static void check_reclaim(gfp_t gfp)
{
	int method = current->is_call ? (int)current->call->method : WRITE_BLOCKS;
	gfp_t forbidden = method <= DESTROY ? 0 : method <= BD_WRITE ? __GFP_FS : __GFP_FS | __GFP_IO;

	if (current->promises[BDIO_NO_FS])
		gfp &= ~__GFP_FS;
	if (current->promises[BDIO_NO_IO] || !(gfp & forbidden))
		return;
	if (current->is_call)
		fail("PORT-ENV-USE", "it allocates with %s in the I/O path, where reclaim can deadlock: use GFP_NOIO or "
		     "memalloc_noio_save", gfp & __GFP_FS ? "GFP_KERNEL (as vmalloc does too)" : "GFP_NOFS");
	current->reclaim_site = site;
}

static bool may_allocate(gfp_t gfp)
{
	if (gfp & __GFP_DIRECT_RECLAIM) {
		may_sleep("an allocation without GFP_ATOMIC or GFP_NOWAIT");
		check_reclaim(gfp);
	}
	if (gfp & __GFP_NOFAIL) {
		pause_unless_traced("allocates");
		return true;
	}
	return scheduled ? ask(EVENT_ALLOCATE, 0, !fully_traced, NULL, 0) : ++allocations_asked != allocation_to_refuse;
}

/* Linux warns of a size that can never succeed, unless it is told not to. */
static void *refuse_size(gfp_t gfp, const char *allocator, size_t bytes, const char *limit)
{
	if (!(gfp & __GFP_NOWARN))
		fail("PORT-ENV-USE", "%s is asked for %zu bytes, which fails with a warning in Linux: %s", allocator, bytes, limit);
	return NULL;
}

void *bdio_allocate(enum bdio_allocator allocator, size_t count, size_t size, gfp_t gfp)
{
	size_t bytes;

	ENTER();
	if (!may_allocate(gfp) || __builtin_mul_overflow(count, size, &bytes))
		return NULL;
	if (allocator == BDIO_KMALLOC && bytes > KMALLOC_MAX_SIZE)
		return refuse_size(gfp, "kmalloc", bytes, "the most is 4 MiB");
	if (allocator == BDIO_KVMALLOC && bytes > KMALLOC_MAX_SIZE && !gfpflags_allow_blocking(gfp))
		return NULL;
	if (allocator == BDIO_KVMALLOC && bytes > INT_MAX)
		return refuse_size(gfp, "kvmalloc", bytes, "the most is INT_MAX");
	if (allocator == BDIO_VMALLOC && bytes == 0)
		return refuse_size(0, "vmalloc", bytes, "the least is 1");
	return bytes == 0 ? ZERO_SIZE_PTR : obtain(allocator, 1, bytes, gfp & __GFP_ZERO);
}

/* A large kvmalloc may have fallen back on vmalloc. */
static bool is_virtual(const struct allocation *a)
{
	return a && (a->allocator == BDIO_VMALLOC || (a->allocator == BDIO_KVMALLOC && a->bytes > PAGE_SIZE));
}

void bdio_free(enum bdio_allocator allocator, const void *memory)
{
	ENTER();
	if (!current->in_softirq && (allocator == BDIO_VMALLOC || (allocator == BDIO_KVMALLOC && is_virtual(*slot_of(memory)))))
		may_sleep("vfree");
	if (!ZERO_OR_NULL_PTR(memory))
		release_watched(allocator, memory);
}

size_t bdio_size_of(const void *memory)
{
	struct allocation *a = *slot_of(memory);

	return a ? a->bytes : 0;
}

bool bdio_is_vmalloc(const void *address)
{
	return is_virtual(allocation_around(address));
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
	if (current)
		release_watched(BDIO_LIBC, memory);
	else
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
