/* Allocators and pages. Include <bdio/driver.h>, not this file. */
#ifndef BDIO_MEMORY_H
#define BDIO_MEMORY_H

#include "base.h"

typedef unsigned gfp_t;
#define __GFP_DIRECT_RECLAIM 1u /* the allocation may sleep */
#define __GFP_ZERO 2u
#define __GFP_NOFAIL 4u
#define __GFP_HIGHMEM 0u
#define __GFP_NOWARN 0u
#define GFP_KERNEL __GFP_DIRECT_RECLAIM
#define GFP_NOIO __GFP_DIRECT_RECLAIM
#define GFP_NOFS __GFP_DIRECT_RECLAIM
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

/* One of these stands for all the pages of its allocation. */
struct page {
	pgoff_t index;
	unsigned long private;
	void *bdio_address;
	unsigned bdio_references;
};

struct page *alloc_pages(gfp_t gfp, unsigned order);
void get_page(struct page *page);
void put_page(struct page *page);
void *page_address(const struct page *page);
#define alloc_page(gfp) alloc_pages(gfp, 0)
#define __free_page(page) put_page(page)
#define __free_pages(page, order) ((void)(order), put_page(page))

#define __get_free_page(gfp) ((unsigned long)bdio_allocate(BDIO_PAGES, 1, PAGE_SIZE, gfp))
#define get_zeroed_page(gfp) __get_free_page((gfp) | __GFP_ZERO)
#define free_page(address) bdio_free(BDIO_PAGES, (void *)(address))

/* A call unmaps all that it maps. It may not sleep inside kmap_atomic. */
void *kmap_local_page(const struct page *page);
void kunmap_local(const void *address);
void *kmap_atomic(const struct page *page);
void kunmap_atomic(const void *address);
#define kmap(page) kmap_local_page(page)
#define kunmap(page) kunmap_local(page)

#define memcpy_to_page(page, offset, from, len) ((void)memcpy((char *)page_address(page) + (offset), from, len))
#define memcpy_from_page(to, page, offset, len) ((void)memcpy(to, (char *)page_address(page) + (offset), len))
#define memzero_page(page, offset, len) ((void)memset((char *)page_address(page) + (offset), 0, len))
#define clear_highpage(page) memzero_page(page, 0, PAGE_SIZE)

#endif
