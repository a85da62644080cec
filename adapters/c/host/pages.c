/* Pages, their references and their mappings. */

/* Their descriptions then take 300 MiB. */
enum { MAX_DESCRIBED_PAGES = 1 << 22 };

static struct page zero_page;

static void describe_pages(struct allocation *a)
{
	char *first = (char *)PAGE_ALIGN_DOWN((uintptr_t)a->start);

	a->pages_left = a->page_count = PFN_UP(a->start + a->bytes - first);
	if (a->page_count > MAX_DESCRIBED_PAGES)
		fail("PORT-ENV-USE", "it asks for a struct page in an allocation of more than 16 GiB");
	a->pages = needed(__real_calloc(a->page_count, sizeof(struct page)));
	for (size_t i = 0; i < a->page_count; i++) {
		a->pages[i].bdio_address = first + i * PAGE_SIZE;
		a->pages[i].bdio_block = a;
		a->pages[i].bdio_references = i == 0 || a->allocator != BDIO_PAGES;
	}
}

static struct page *obtain_pages(size_t count, bool compound, bool zeroed)
{
	void *address = obtain(BDIO_PAGES, count, PAGE_SIZE, zeroed);

	if (!address)
		return NULL;
	struct allocation *a = *slot_of(address);
	describe_pages(a);
	a->compound = compound;
	return a->pages;
}

struct page *alloc_pages(gfp_t gfp, unsigned order)
{
	ENTER();
	if (!may_allocate(gfp))
		return NULL;
	if (order > MAX_PAGE_ORDER)
		return refuse_size(gfp, "alloc_pages", PAGE_SIZE << min(order, 40U), "the most is 4 MiB");
	return obtain_pages(1UL << order, (gfp & __GFP_COMP) || !has_new_header, gfp & __GFP_ZERO);
}

static struct allocation *block_of(const struct page *page)
{
	check_access(page, sizeof(*page), false);
	return page->bdio_block;
}

static struct page *head_of(const struct page *page)
{
	struct allocation *a = block_of(page);

	return a && a->compound ? a->pages : (struct page *)page;
}

static size_t compound_pages(const struct page *page)
{
	struct allocation *a = block_of(page);

	return a && a->compound && page == a->pages ? a->page_count : 1;
}

struct page *bdio_compound_head(const struct page *page)
{
	ENTER();
	return head_of(page);
}

unsigned bdio_compound_order(const struct page *page)
{
	ENTER();
	return order_base_2(compound_pages(page));
}

struct page *bdio_page_at(const void *address)
{
	ENTER();
	check_access(address, 1, false);
	struct allocation *a = allocation_around(address);
	if (!a)
		fail("PORT-ENV-USE", "it asks for the page of memory that no allocator gave it");
	if (!a->pages)
		describe_pages(a);
	return a->pages + PFN_DOWN((uintptr_t)address) - PFN_DOWN((uintptr_t)a->start);
}

struct page *bdio_zero_page(void)
{
	if (!zero_page.bdio_address)
		zero_page = (struct page){ .bdio_address = needed(mmap(NULL, PAGE_SIZE, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)),
					   .bdio_references = INT_MAX / 2 };
	return &zero_page;
}

static void free_page_run(struct page *first, size_t count)
{
	struct access accesses[] = { access_to(first->bdio_address, count * PAGE_SIZE, BDIO_WRITES | FREES),
				     access_to(first, count * sizeof(*first), BDIO_WRITES | FREES) };

	reach(accesses, ARRAY_SIZE(accesses), false);
	struct allocation *a = block_of(first);
	if (!a || a->allocator != BDIO_PAGES)
		fail("C-MEMORY-SAFE", "it frees a page that did not come from the page allocator");
	a->pages_left -= count;
	if (a->pages_left == 0) {
		release(BDIO_PAGES, a->start);
		return;
	}
	a->poisoned = true;
	__asan_poison_memory_region(first->bdio_address, count * PAGE_SIZE);
	__asan_poison_memory_region(first, count * sizeof(*first));
}

/* Returns the new count. */
static int add_reference(struct page *page, int change)
{
	touch(&page->bdio_references, sizeof(page->bdio_references), BDIO_UPDATES | MARKED);
	if (page->bdio_references <= 0)
		fail("C-MEMORY-SAFE", "it %s a reference to a page that has none: one that is being freed, or the tail of an "
		     "allocation without __GFP_COMP", change > 0 ? "takes" : "drops");
	return page->bdio_references += change;
}

void get_page(struct page *page)
{
	ENTER();
	add_reference(head_of(page), 1);
}

bool bdio_try_get_page(struct page *page)
{
	struct access access = access_to(&page->bdio_references, sizeof(page->bdio_references), BDIO_UPDATES | MARKED);

	ENTER();
	reach(&access, 1, false);
	if (__asan_address_is_poisoned(&page->bdio_references) || page->bdio_references == 0)
		return false;
	return ++page->bdio_references;
}

static void drop_page(struct page *page)
{
	page = head_of(page);
	if (add_reference(page, -1) == 0)
		free_page_run(page, compound_pages(page));
}

void put_page(struct page *page)
{
	ENTER();
	drop_page(page);
}

void bdio_free_pages(struct page *page, unsigned order)
{
	ENTER();
	struct allocation *a = block_of(page);
	size_t count = a && a->allocator == BDIO_PAGES && !a->split ? a->page_count : 1;
	bool compound = a && a->compound;

	if (count > 1 && page != a->pages)
		fail("C-MEMORY-SAFE", "it frees a page in the middle of the %zu allocated at @%p", count, a->site);
	if (order != (unsigned)order_base_2(count))
		fail(order < (unsigned)order_base_2(count) ? "C-NO-LEAK" : "C-MEMORY-SAFE",
		     "it frees with order %u the pages that were allocated with order %d at @%p", order, order_base_2(count),
		     a ? a->site : NULL);
	if (add_reference(page, -1) == 0)
		free_page_run(page, count);
	else if (!compound && count > 1)
		free_page_run(page + 1, count - 1);
}

void bdio_split_page(struct page *page, unsigned order)
{
	ENTER();
	struct allocation *a = block_of(page);

	if (!a || a->compound || a->split || page != a->pages || a->page_count != 1UL << order)
		fail("PORT-ENV-USE", "split_page needs the first page of an allocation of that order, without __GFP_COMP");
	a->split = true;
	for (size_t i = 1; i < a->page_count; i++)
		page[i].bdio_references = 1;
}

static char *address_of(const struct page *page)
{
	block_of(page);
	return page->bdio_address;
}

void *page_address(const struct page *page)
{
	ENTER();
	return address_of(page);
}

void *bdio_in_compound_page(const struct page *page, size_t offset, size_t bytes)
{
	ENTER();
	const struct page *head = head_of(page);

	if (size_add(offset, bytes) > (compound_pages(head) - (page - head)) * PAGE_SIZE)
		fail("PORT-ENV-USE", "%zu bytes at offset %zu go past the end of the page, and only __GFP_COMP makes several pages one",
		     bytes, offset);
	return address_of(page) + offset;
}

void *kmap_local_page(const struct page *page)
{
	ENTER();
	current->mapped_pages++;
	current->map_site = site;
	return address_of(page);
}

void kunmap_local(const void *address)
{
	(void)address;
	if (current->mapped_pages-- == 0)
		fail("PORT-ENV-USE", "it unmaps a page that it has not mapped");
}

void *kmap_atomic(const struct page *page)
{
	ENTER();
	enter_section(BDIO_KMAP_ATOMIC);
	current->map_site = site;
	return address_of(page);
}

void kunmap_atomic(const void *address)
{
	(void)address;
	ENTER();
	leave_section(BDIO_KMAP_ATOMIC);
}
