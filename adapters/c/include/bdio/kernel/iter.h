/* Iterators over kernel memory, and copies that take no page fault. */

#define ITER_DEST READ
#define ITER_SOURCE WRITE
#define MAX_RW_COUNT (INT_MAX & PAGE_MASK)

struct kvec {
	void *iov_base;
	size_t iov_len;
};

#define BDIO_KERNEL_ITER(name, vector, of_pages) \
	BDIO_INLINE void name(struct iov_iter *iter, unsigned direction, const struct vector *vectors, unsigned long count, size_t bytes) \
	{ \
		*iter = (struct iov_iter){ bytes, count, 0, NULL, vectors, count, of_pages, direction == WRITE }; \
	}
BDIO_KERNEL_ITER(iov_iter_kvec, kvec, false)
BDIO_KERNEL_ITER(iov_iter_bvec, bio_vec, true)
/* Where it starts in its first vector. */
#define iov_offset bdio_offset

bool bdio_iter_is_source(const struct iov_iter *iter);
#define iov_iter_rw(iter) (bdio_iter_is_source(iter) ? WRITE : READ)
#define user_backed_iter(iter) ((iter)->bdio_memory != NULL)
#define iov_iter_is_bvec(iter) (!user_backed_iter(iter) && (iter)->bdio_of_pages)
#define iov_iter_is_kvec(iter) (!user_backed_iter(iter) && !(iter)->bdio_of_pages)
#define _copy_to_iter copy_to_iter
#define _copy_from_iter copy_from_iter
#define _copy_mc_to_iter copy_to_iter
#define copy_from_iter_nocache copy_from_iter
#define _copy_from_iter_flushcache copy_from_iter
#define copy_folio_to_iter(folio, offset, bytes, iter) copy_page_to_iter(folio_page(folio, 0), offset, bytes, iter)
#define copy_folio_from_iter(folio, offset, bytes, iter) copy_page_from_iter(folio_page(folio, 0), offset, bytes, iter)

BDIO_INLINE bool copy_to_iter_full(const void *from, size_t bytes, struct iov_iter *iter)
{
	size_t copied = copy_to_iter(from, bytes, iter);

	if (copied < bytes)
		iov_iter_revert(iter, copied);
	return copied == bytes;
}

/* With page faults off, a copy stops at user memory that is not resident. fault_in_iov_iter_… makes it so. */
#define BDIO_WITHOUT_FAULTS(name, copy) \
	BDIO_INLINE size_t name(struct page *page, size_t offset, size_t bytes, struct iov_iter *iter) \
	{ \
		pagefault_disable(); \
		bytes = copy(page, offset, bytes, iter); \
		pagefault_enable(); \
		return bytes; \
	}
BDIO_WITHOUT_FAULTS(copy_page_from_iter_atomic, copy_page_from_iter)
BDIO_WITHOUT_FAULTS(copy_page_to_iter_nofault, copy_page_to_iter)
#define copy_folio_from_iter_atomic(folio, offset, bytes, iter) copy_page_from_iter_atomic(folio_page(folio, 0), offset, bytes, iter)
