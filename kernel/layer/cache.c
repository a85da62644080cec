/* What the direct path asks of the page cache. */
#include "internal.h"

#define INVALIDATE_TRIES 4

/* How much of a range lies before its first cached page. */
size_t bdio_uncached_length(struct address_space *mapping, loff_t pos, size_t length)
{
	XA_STATE(cursor, &mapping->i_pages, pos >> PAGE_SHIFT);
	void *entry;

	if (!READ_ONCE(mapping->nrpages))
		return length;
	rcu_read_lock();
	xas_for_each(&cursor, entry, (pos + length - 1) >> PAGE_SHIFT) {
		/* A value is what eviction leaves behind. */
		if (xas_retry(&cursor, entry) || xa_is_value(entry))
			continue;
		length = max_t(loff_t, ((loff_t)cursor.xa_index << PAGE_SHIFT) - pos, 0);
		break;
	}
	rcu_read_unlock();
	return length;
}

/* How much of a range, whose first page was just seen in the cache, lies before the next page that is not. */
size_t bdio_cached_length(struct address_space *mapping, loff_t pos, size_t length)
{
	pgoff_t next = (pos >> PAGE_SHIFT) + 1, last = (pos + length - 1) >> PAGE_SHIFT;

	if (next > last)
		return length;
	rcu_read_lock();
	/* One more than the range has, because kernels differ in what they return when all are there. */
	next = page_cache_next_miss(mapping, next, last - next + 2);
	rcu_read_unlock();
	return next > last ? length : ((loff_t)next << PAGE_SHIFT) - pos;
}

/* Empties the cache of the pages that [start, end) touches. -EBUSY if one stays: a dirty page is never dropped. */
int bdio_flush_and_invalidate(struct address_space *mapping, loff_t start, loff_t end)
{
	int tries, error = 0;

	/* A store through a mapping of the raw device takes no lock, and can dirty a page between the two steps. */
	for (tries = 0; tries < INVALIDATE_TRIES; tries++) {
		if (bdio_uncached_length(mapping, start, end - start) == end - start)
			return 0;
		/* wait-for-writeback */
		error = filemap_write_and_wait_range(mapping, start, end - 1);
		if (error)
			return error;
		bdio_jitter();
		error = invalidate_inode_pages2_range(mapping, start >> PAGE_SHIFT, (end - 1) >> PAGE_SHIFT);
		if (error != -EBUSY)
			break;
	}
	return error;
}
