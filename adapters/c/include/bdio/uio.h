/* The caller's memory. Include <bdio/driver.h>, not this file. */
#ifndef BDIO_UIO_H
#define BDIO_UIO_H

#include "memory.h"

/* One or more user segments. It is valid until the call returns. */
struct iov_iter {
	size_t count;
	unsigned long nr_segs;
	size_t bdio_offset;
	/* NULL if the driver made it from kernel memory. Only then do the fields after it count. */
	struct bdio_user_memory *bdio_memory;
	const void *bdio_vectors;
	unsigned long bdio_vector_count;
	bool bdio_of_pages, bdio_is_source;
};

/* They may sleep. They return the bytes moved: fewer at the end of `iter`, or at a bad address. */
size_t copy_to_iter(const void *from, size_t bytes, struct iov_iter *iter);
size_t copy_from_iter(void *to, size_t bytes, struct iov_iter *iter);
size_t iov_iter_zero(size_t bytes, struct iov_iter *iter);
/* The address of a range, which must lie in the page or in its compound page. */
void *bdio_in_compound_page(const struct page *page, size_t offset, size_t bytes);

BDIO_INLINE size_t copy_page_to_iter(struct page *page, size_t offset, size_t bytes, struct iov_iter *iter)
{
	return copy_to_iter(bdio_in_compound_page(page, offset, bytes), bytes, iter);
}

BDIO_INLINE size_t copy_page_from_iter(struct page *page, size_t offset, size_t bytes, struct iov_iter *iter)
{
	return copy_from_iter(bdio_in_compound_page(page, offset, bytes), bytes, iter);
}

/* All, or false with `iter` where it was. */
bool copy_from_iter_full(void *to, size_t bytes, struct iov_iter *iter);

void iov_iter_advance(struct iov_iter *iter, size_t bytes);
void iov_iter_revert(struct iov_iter *iter, size_t bytes);
size_t iov_iter_single_seg_count(const struct iov_iter *iter);
/* How many of the next `bytes` cannot be reached. */
size_t fault_in_iov_iter_readable(const struct iov_iter *iter, size_t bytes);
#define fault_in_iov_iter_writeable fault_in_iov_iter_readable

BDIO_INLINE size_t iov_iter_count(const struct iov_iter *iter)
{
	return iter->count;
}

BDIO_INLINE void iov_iter_truncate(struct iov_iter *iter, u64 count)
{
	iter->count = min_t(u64, iter->count, count);
}

BDIO_INLINE void iov_iter_reexpand(struct iov_iter *iter, size_t count)
{
	iter->count = count;
}

#endif
