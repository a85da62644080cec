/* Allocators and pages. Include <bdio/driver.h>, not this file. */
#ifndef BDIO_MEMORY_H
#define BDIO_MEMORY_H

#include "locks.h"

typedef unsigned gfp_t;
#define __GFP_DIRECT_RECLAIM 1u /* the allocation may sleep */
#define __GFP_ZERO 2u
#define __GFP_NOFAIL 4u
#define __GFP_IO 8u /* reclaim may start I/O */
#define __GFP_FS 16u /* reclaim may enter a file system */
#define __GFP_NOWARN 32u
#define __GFP_COMP 64u
#define __GFP_HIGHMEM 128u
#define GFP_NOIO __GFP_DIRECT_RECLAIM
#define GFP_NOFS (GFP_NOIO | __GFP_IO)
#define GFP_KERNEL (GFP_NOFS | __GFP_FS)
#define GFP_ATOMIC 0u
#define GFP_NOWAIT 0u

/* Each is exact in size, holds junk unless it is zeroed, and can be made to fail. */
enum bdio_allocator { BDIO_KMALLOC, BDIO_VMALLOC, BDIO_KVMALLOC, BDIO_PAGES, BDIO_XARRAY, BDIO_LIBC };
void *bdio_allocate(enum bdio_allocator allocator, size_t count, size_t size, gfp_t gfp);
void bdio_free(enum bdio_allocator allocator, const void *memory);

#define kmalloc_array(count, size, gfp) bdio_allocate(BDIO_KMALLOC, count, size, gfp)
#define kmalloc(size, gfp) kmalloc_array(1, size, gfp)
#define kzalloc(size, gfp) kmalloc(size, (gfp) | __GFP_ZERO)
#define kcalloc(count, size, gfp) kmalloc_array(count, size, (gfp) | __GFP_ZERO)
#define kfree(memory) bdio_free(BDIO_KMALLOC, memory)

#define vmalloc(size) bdio_allocate(BDIO_VMALLOC, 1, size, GFP_KERNEL)
#define vcalloc(count, size) bdio_allocate(BDIO_VMALLOC, count, size, GFP_KERNEL | __GFP_ZERO)
#define vzalloc(size) vcalloc(1, size)
#define vfree(memory) bdio_free(BDIO_VMALLOC, memory)

#define kvmalloc(size, gfp) bdio_allocate(BDIO_KVMALLOC, 1, size, gfp)
#define kvcalloc(count, size, gfp) bdio_allocate(BDIO_KVMALLOC, count, size, (gfp) | __GFP_ZERO)
#define kvzalloc(size, gfp) kvcalloc(1, size, gfp)
#define kvfree(memory) bdio_free(BDIO_KVMALLOC, memory)

#ifndef BDIO_CORE_ONLY
struct list_head {
	struct list_head *next, *prev;
};

struct rcu_head {
	struct rcu_head *next;
	void (*func)(struct rcu_head *head);
};
#endif

/* An allocation of several pages has one of these for each, in a row. */
struct page {
	pgoff_t index;
	unsigned long private;
	void *bdio_address;
	int bdio_references;
	unsigned long flags;
	void *mapping;
	void *bdio_block;
#ifndef BDIO_CORE_ONLY
	union {
		struct list_head lru;
		struct rcu_head rcu_head;
	};
#endif
};

struct page *alloc_pages(gfp_t gfp, unsigned order);
void bdio_free_pages(struct page *page, unsigned order);
void get_page(struct page *page);
void put_page(struct page *page);
void *page_address(const struct page *page);
/* Finds it for memory of any allocator. */
struct page *bdio_page_at(const void *address);
#define alloc_page(gfp) alloc_pages(gfp, 0)
#define __free_pages(page, order) bdio_free_pages(page, order)
#define __free_page(page) bdio_free_pages(page, 0)

BDIO_INLINE unsigned long bdio_get_free_pages(gfp_t gfp, unsigned order)
{
	struct page *page = alloc_pages(gfp, order);

	return page ? (unsigned long)page_address(page) : 0;
}

BDIO_INLINE void bdio_free_pages_at(unsigned long address, unsigned order)
{
	if (address)
		bdio_free_pages(bdio_page_at((void *)address), order);
}

#define __get_free_page(gfp) bdio_get_free_pages(gfp, 0)
#define get_zeroed_page(gfp) __get_free_page((gfp) | __GFP_ZERO)
#define free_page(address) bdio_free_pages_at((unsigned long)(address), 0)

/* A call unmaps all that it maps. Inside kmap_atomic it may not sleep, and page faults are off. */
void *kmap_local_page(const struct page *page);
void kunmap_local(const void *address);
void *kmap_atomic(const struct page *page);
void kunmap_atomic(const void *address);
#define kmap(page) (bdio_may_sleep("kmap"), kmap_local_page(page))
#define kunmap(page) kunmap_local(page)

/* The address of a range, which must lie in the page. */
BDIO_INLINE char *bdio_in_page(const struct page *page, size_t offset, size_t len)
{
	if (offset + len > PAGE_SIZE)
		bdio_misuse("a copy to or from a page goes past PAGE_SIZE, though only one page is mapped");
	return (char *)page_address(page) + offset;
}

BDIO_INLINE void memcpy_to_page(struct page *page, size_t offset, const void *from, size_t len)
{
	memcpy(bdio_in_page(page, offset, len), from, len);
}

BDIO_INLINE void memcpy_from_page(void *to, const struct page *page, size_t offset, size_t len)
{
	memcpy(to, bdio_in_page(page, offset, len), len);
}

BDIO_INLINE void memzero_page(struct page *page, size_t offset, size_t len)
{
	memset(bdio_in_page(page, offset, len), 0, len);
}

#define clear_highpage(page) memzero_page(page, 0, PAGE_SIZE)

#endif
