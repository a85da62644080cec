/* Pages, and their mappings. */

enum { MAX_PAGE_ORDER = 10 };

struct page *alloc_pages(gfp_t gfp, unsigned order)
{
	ENTER();
	if (!may_allocate(gfp) || order > MAX_PAGE_ORDER)
		return NULL;
	void *address = obtain(BDIO_PAGES, 1, PAGE_SIZE << order, gfp & __GFP_ZERO);
	struct page *page = address ? obtain(BDIO_PAGES, 1, sizeof(*page), true) : NULL;
	if (page)
		*page = (struct page){ .bdio_address = address, .bdio_references = 1 };
	else
		release(BDIO_PAGES, address);
	return page;
}

static void *address_of(const struct page *page)
{
	check_access(page, sizeof(*page), false);
	return page->bdio_address;
}

void get_page(struct page *page)
{
	ENTER();
	address_of(page);
	page->bdio_references++;
}

void put_page(struct page *page)
{
	ENTER();
	void *address = address_of(page);
	if (--page->bdio_references > 0)
		return;
	release(BDIO_PAGES, address);
	release(BDIO_PAGES, page);
}

void *page_address(const struct page *page)
{
	ENTER();
	return address_of(page);
}

static void *map_page(const struct page *page, unsigned *maps)
{
	++*maps;
	current->map_site = site;
	return address_of(page);
}

static void unmap_page(unsigned *maps)
{
	if ((*maps)-- == 0)
		fail("PORT-ENV-USE", "it unmaps a page that it has not mapped");
}

void *kmap_local_page(const struct page *page)
{
	ENTER();
	return map_page(page, &current->mapped_pages);
}

void kunmap_local(const void *address)
{
	(void)address;
	unmap_page(&current->mapped_pages);
}

void *kmap_atomic(const struct page *page)
{
	ENTER();
	return map_page(page, &current->atomic_maps);
}

void kunmap_atomic(const void *address)
{
	(void)address;
	unmap_page(&current->atomic_maps);
}
