/* Pages in full, and folios. There is no high memory. */

#define MAX_PAGE_ORDER 10
#define PAGE_ALLOC_COSTLY_ORDER 3
#define totalram_pages() (SZ_4G >> PAGE_SHIFT)

/* Of the compound page, or else of the page alone. */
struct page *bdio_compound_head(const struct page *page);
unsigned bdio_compound_order(const struct page *page);
/* Unlike the other functions, it may be given a page that has been freed. */
bool bdio_try_get_page(struct page *page);
void bdio_split_page(struct page *page, unsigned order);
struct page *bdio_zero_page(void);

#define alloc_pages_node(node, gfp, order) alloc_pages(gfp, order)
#define __get_free_pages bdio_get_free_pages
#define free_pages(address, order) bdio_free_pages_at((unsigned long)(address), order)
#define split_page bdio_split_page
#define compound_head bdio_compound_head
#define compound_order bdio_compound_order
#define compound_nr(page) (1UL << compound_order(page))
#define page_size(page) (PAGE_SIZE << compound_order(page))
#define PageCompound(page) (compound_order(compound_head(page)) > 0)
#define PageTransHuge(page) (compound_order(page) > 0)
#define PageHighMem(page) ((void)(page), false)
#define nth_page(page, n) ((page) + (n))
#define ZERO_PAGE(address) bdio_zero_page()
#define page_to_virt page_address
#define vmalloc_to_page bdio_page_at
#define page_private(page) ((page)->private)
#define set_page_private(page, value) ((void)((page)->private = (value)))
#define page_ref_count(page) READ_ONCE((page)->bdio_references)
#define page_count(page) page_ref_count(compound_head(page))
#define page_ref_inc get_page
#define get_page_unless_zero bdio_try_get_page
#define flush_dcache_page(page) ((void)(page))
#define page_endio(page, writes, error) ((void)(page), (void)(writes), (void)(error))

BDIO_INLINE struct page *bdio_virt_to_page(const void *address)
{
	if (is_vmalloc_addr(address))
		bdio_misuse("virt_to_page is given memory from vmalloc, which needs vmalloc_to_page");
	return bdio_page_at(address);
}

#define virt_to_page(address) bdio_virt_to_page((const void *)(address))
#define clear_page(address) ((void)memset(address, 0, PAGE_SIZE))
#define copy_page(to, from) ((void)memcpy(to, from, PAGE_SIZE))
#define copy_highpage(to, from) copy_page(page_address(to), page_address(from))

BDIO_INLINE void memset_page(struct page *page, size_t offset, int value, size_t len)
{
	memset(bdio_in_page(page, offset, len), value, len);
}

BDIO_INLINE void memcpy_page(struct page *to, size_t to_offset, struct page *from, size_t from_offset, size_t len)
{
	memcpy(bdio_in_page(to, to_offset, len), bdio_in_page(from, from_offset, len), len);
}

BDIO_INLINE void zero_user_segment(struct page *page, size_t start, size_t end)
{
	if (end > start)
		memset(bdio_in_compound_page(page, start, end - start), 0, end - start);
}

BDIO_INLINE void zero_user(struct page *page, size_t start, size_t len) { zero_user_segment(page, start, start + len); }

enum { PG_locked, PG_uptodate, PG_dirty, PG_private };
#define BDIO_PAGE_FLAG(Name, name) \
	BDIO_INLINE bool Page##Name(const struct page *page) { return test_bit(PG_##name, &compound_head(page)->flags); } \
	BDIO_INLINE void SetPage##Name(struct page *page) { set_bit(PG_##name, &compound_head(page)->flags); } \
	BDIO_INLINE void ClearPage##Name(struct page *page) { clear_bit(PG_##name, &compound_head(page)->flags); } \
	BDIO_INLINE bool folio_test_##name(const struct folio *folio) { return Page##Name(&folio->page); } \
	BDIO_INLINE void folio_set_##name(struct folio *folio) { SetPage##Name(&folio->page); } \
	BDIO_INLINE void folio_clear_##name(struct folio *folio) { ClearPage##Name(&folio->page); }

/* Its fields lie over those of its first page. */
struct folio {
	union {
		struct page page;
		struct {
			pgoff_t index;
			void *private;
			char bdio_gap[offsetof(struct page, flags) - offsetofend(struct page, private)];
			unsigned long flags;
			void *mapping, *bdio_block;
			struct list_head lru;
		};
	};
};

BDIO_PAGE_FLAG(Locked, locked)
BDIO_PAGE_FLAG(Uptodate, uptodate)
BDIO_PAGE_FLAG(Dirty, dirty)
BDIO_PAGE_FLAG(Private, private)
BDIO_INLINE bool trylock_page(struct page *page) { return !test_and_set_bit(PG_locked, &compound_head(page)->flags); }
BDIO_INLINE void lock_page(struct page *page) { BDIO_WAIT_AT(&compound_head(page)->flags, PG_locked, "lock_page", trylock_page(page)); }

BDIO_INLINE void unlock_page(struct page *page)
{
	unsigned long *flags = &compound_head(page)->flags;

	if (!test_and_clear_bit(PG_locked, flags))
		bdio_misuse("it unlocks a page that is not locked");
	wake_up_bit(flags, PG_locked);
}

BDIO_INLINE struct page *folio_page(const struct folio *folio, size_t n) { return (struct page *)folio + n; }
#define folio_alloc(gfp, order) ((struct folio *)alloc_pages((gfp) | __GFP_COMP, order))
#define page_folio(page) ((struct folio *)compound_head(page))
#define virt_to_folio(address) page_folio(virt_to_page(address))
#define folio_address(folio) page_address(folio_page(folio, 0))
#define folio_get(folio) get_page(folio_page(folio, 0))
#define folio_try_get(folio) bdio_try_get_page(folio_page(folio, 0))
#define folio_put(folio) put_page(folio_page(folio, 0))
#define folio_ref_count(folio) page_ref_count(folio_page(folio, 0))
#define folio_order(folio) compound_order(folio_page(folio, 0))
#define folio_shift(folio) (PAGE_SHIFT + folio_order(folio))
#define folio_size(folio) (PAGE_SIZE << folio_order(folio))
#define folio_nr_pages(folio) (1L << folio_order(folio))
#define folio_test_large(folio) (folio_order(folio) > 0)
#define folio_page_idx(folio, page) ((page) - folio_page(folio, 0))
#define offset_in_folio(folio, position) ((unsigned long)(position) & (folio_size(folio) - 1))
#define folio_get_private(folio) ((folio)->private)
#define folio_mark_uptodate folio_set_uptodate
#define folio_lock(folio) lock_page(folio_page(folio, 0))
#define folio_trylock(folio) trylock_page(folio_page(folio, 0))
#define folio_unlock(folio) unlock_page(folio_page(folio, 0))
#define flush_dcache_folio(folio) ((void)(folio))
#define folio_zero_segment(folio, start, end) zero_user_segment(folio_page(folio, 0), start, end)
#define folio_zero_range(folio, start, len) zero_user(folio_page(folio, 0), start, len)

BDIO_INLINE void *kmap_local_folio(struct folio *folio, size_t offset)
{
	return (char *)kmap_local_page(folio_page(folio, offset >> PAGE_SHIFT)) + offset_in_page(offset);
}

BDIO_INLINE void memcpy_to_folio(struct folio *folio, size_t offset, const void *from, size_t len)
{
	memcpy(bdio_in_compound_page(&folio->page, offset, len), from, len);
}

BDIO_INLINE void memcpy_from_folio(void *to, struct folio *folio, size_t offset, size_t len)
{
	memcpy(to, bdio_in_compound_page(&folio->page, offset, len), len);
}
