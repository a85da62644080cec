/*
 * Each instance of the driver starts with its static variables as they were loaded, so that a run depends on no
 * earlier one and a power loss loses them. The build's linker script gathers them on pages of their own.
 */

void __gcov_dump(void);
void __gcov_reset(void);

enum { PAGE_WORDS = PAGE_SIZE / sizeof(long) };

struct saved_page {
	unsigned long *at;
	unsigned long words[PAGE_WORDS];
	struct saved_page *next;
};

/* Those that are not all zero. */
static struct saved_page *saved_pages;

/* Not memcpy, which would report the red zones between the variables. */
static void copy_page_words(volatile unsigned long *to, const unsigned long *from)
{
	for (size_t i = 0; i < PAGE_WORDS; i++)
		to[i] = from ? from[i] : 0;
}

static void save_pages(unsigned long *start, unsigned long *end)
{
	for (unsigned long *page = start; page < end; page += PAGE_WORDS) {
		unsigned long any = 0;
		for (size_t i = 0; i < PAGE_WORDS; i++)
			any |= page[i];
		if (!any)
			continue;
		struct saved_page *saved = needed(__real_malloc(sizeof(*saved)));
		saved->at = page;
		saved->next = saved_pages;
		copy_page_words(saved->words, page);
		saved_pages = saved;
	}
}

static void clear_pages(unsigned long *start, unsigned long *end)
{
	size_t bytes = (uintptr_t)end - (uintptr_t)start;

	if (bytes >= LARGE_BYTES)
		needed(mmap(start, bytes, PROT_READ | PROT_WRITE, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
	else
		for (unsigned long *page = start; page < end; page += PAGE_WORDS)
			copy_page_words(page, NULL);
}

static void save_statics(void)
{
	save_pages(bdio_data_start, bdio_data_end);
	save_pages(bdio_bss_start, bdio_bss_end);
}

/* gcov's counters are among the statics. */
static void save_coverage(void)
{
#ifdef BDIO_COVERAGE
	if (!rehearsing)
		__gcov_dump();
	__gcov_reset();
#endif
}

static void restore_statics(void)
{
	save_coverage();
	clear_pages(bdio_data_start, bdio_data_end);
	clear_pages(bdio_bss_start, bdio_bss_end);
	for (struct saved_page *saved = saved_pages; saved; saved = saved->next)
		copy_page_words(saved->at, saved->words);
}
