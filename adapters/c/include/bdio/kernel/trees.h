/* The rest of the xarray, and what is built on it: radix trees and allocators of ids. */

/* What an update undoes beside xa_lock, while it allocates. */
#define XA_FLAGS_LOCK_IRQ (1u << 16)
#define XA_FLAGS_LOCK_BH (1u << 17)
#define xa_init_flags(xa, flags) ((void)(*(xa) = (struct xarray){ .xa_flags = (flags) }))
#define DEFINE_XARRAY_FLAGS(name, flags) struct xarray name = { .xa_flags = (flags) }
#define xa_mk_value(number) ((void *)((unsigned long)(number) << 1 | 1))
#define xa_to_value(entry) ((unsigned long)(entry) >> 1)
#define xa_is_value(entry) ((bool)((unsigned long)(entry) & 1))
#define xa_trylock(xa) bdio_trylock(&(xa)->xa_lock.as_spinlock, BDIO_SPINS, "xa_lock")
#define xa_lock_irq(xa) BDIO_WITH_IRQ(xa_lock(xa))
#define xa_unlock_irq(xa) BDIO_THEN_IRQ(xa_unlock(xa), false)
#define xa_lock_bh(xa) BDIO_WITH_BH(xa_lock(xa))
#define xa_unlock_bh(xa) BDIO_THEN_BH(xa_unlock(xa))
#define xa_lock_irqsave(xa, flags) BDIO_WITH_IRQSAVE(xa_lock(xa), flags)
#define xa_unlock_irqrestore(xa, flags) BDIO_THEN_IRQ(xa_unlock(xa), flags)
#define BDIO_XA_UNDER(how, xa, update) __extension__({ xa_lock_##how(xa); __auto_type bdio_result = update; xa_unlock_##how(xa); bdio_result; })
#define xa_store_irq(xa, index, entry, gfp) BDIO_XA_UNDER(irq, xa, __xa_store(xa, index, entry, gfp))
#define xa_store_bh(xa, index, entry, gfp) BDIO_XA_UNDER(bh, xa, __xa_store(xa, index, entry, gfp))
#define xa_cmpxchg_irq(xa, index, old, entry, gfp) BDIO_XA_UNDER(irq, xa, __xa_cmpxchg(xa, index, old, entry, gfp))
#define xa_cmpxchg_bh(xa, index, old, entry, gfp) BDIO_XA_UNDER(bh, xa, __xa_cmpxchg(xa, index, old, entry, gfp))
#define xa_insert_irq(xa, index, entry, gfp) BDIO_XA_UNDER(irq, xa, __xa_insert(xa, index, entry, gfp))
#define xa_insert_bh(xa, index, entry, gfp) BDIO_XA_UNDER(bh, xa, __xa_insert(xa, index, entry, gfp))
#define xa_erase_irq(xa, index) xa_store_irq(xa, index, NULL, 0)
#define xa_erase_bh(xa, index) xa_store_bh(xa, index, NULL, 0)
#define xa_for_each_start(xa, index, entry, first) xa_for_each_range(xa, index, entry, first, ULONG_MAX)

/* A reserved index reads as NULL, and storing at it cannot fail. */
#define XA_ZERO_ENTRY BDIO_XA_INTERNAL(257)
#define xa_reserve(xa, index, gfp) xa_err(xa_cmpxchg(xa, index, NULL, XA_ZERO_ENTRY, gfp))
#define xa_release(xa, index) ((void)xa_cmpxchg(xa, index, XA_ZERO_ENTRY, NULL, 0))

typedef unsigned xa_mark_t;
enum { XA_MARK_0, XA_MARK_1, XA_MARK_2 };
void bdio_xa_assign_mark(struct xarray *xa, unsigned long index, xa_mark_t mark, bool value);
#define __xa_set_mark(xa, index, mark) bdio_xa_assign_mark(xa, index, mark, true)
#define __xa_clear_mark(xa, index, mark) bdio_xa_assign_mark(xa, index, mark, false)
#define xa_set_mark(xa, index, mark) (xa_lock(xa), __xa_set_mark(xa, index, mark), xa_unlock(xa))
#define xa_clear_mark(xa, index, mark) (xa_lock(xa), __xa_clear_mark(xa, index, mark), xa_unlock(xa))
BDIO_INLINE bool xa_get_mark(struct xarray *xa, unsigned long index, xa_mark_t mark) { return xa_find(xa, &index, index, mark); }
#define xa_marked(xa, mark) (xa_find(xa, &(unsigned long){ 0 }, ULONG_MAX, mark) != NULL)
#define xa_for_each_marked(xa, index, entry, mark) \
	for ((index) = 0, (entry) = xa_find(xa, &(index), ULONG_MAX, mark); (entry); (entry) = xa_find_after(xa, &(index), ULONG_MAX, mark))

/* A radix tree takes no lock. Its updates need one of the driver's, and its lookups need that or RCU. */
#define radix_tree_root xarray
#define RADIX_TREE_INIT(name, gfp) { .xa_flags = (gfp) }
#define RADIX_TREE(name, gfp) struct xarray name = RADIX_TREE_INIT(name, gfp)
#define INIT_RADIX_TREE(root, gfp) ((void)(*(root) = (struct xarray)RADIX_TREE_INIT(~, gfp)))
int bdio_radix_insert(struct xarray *root, unsigned long index, void *item);
void *bdio_radix_delete(struct xarray *root, unsigned long index, void *item);
void *bdio_radix_find(const struct xarray *root, unsigned long *index, unsigned long last, unsigned tag);
int bdio_radix_preload(gfp_t gfp);
#define radix_tree_insert bdio_radix_insert
#define radix_tree_delete_item bdio_radix_delete
#define radix_tree_delete(root, index) bdio_radix_delete(root, index, NULL)
#define radix_tree_empty xa_empty
#define radix_tree_maybe_preload bdio_radix_preload
#define radix_tree_preload(gfp) (WARN_ON(!gfpflags_allow_blocking(gfp)), bdio_radix_preload(gfp))
#define radix_tree_preload_end() preempt_enable()
#define radix_tree_tag_set(root, index, tag) __extension__({ __xa_set_mark(root, index, tag); xa_load(root, index); })
#define radix_tree_tag_clear(root, index, tag) __extension__({ __xa_clear_mark(root, index, tag); xa_load(root, index); })
#define radix_tree_tag_get xa_get_mark
#define radix_tree_tagged xa_marked

BDIO_INLINE void *radix_tree_lookup(const struct xarray *root, unsigned long index)
{
	return bdio_radix_find(root, &index, index, XA_PRESENT);
}

BDIO_INLINE unsigned radix_tree_gang_lookup_tag(const struct xarray *root, void **items, unsigned long first, unsigned most,
						unsigned tag)
{
	unsigned count = 0;

	for (void *item; count < most && (item = bdio_radix_find(root, &first, ULONG_MAX, tag));) {
		items[count++] = item;
		if (++first == 0)
			break;
	}
	return count;
}

#define radix_tree_gang_lookup(root, items, first, most) radix_tree_gang_lookup_tag(root, items, first, most, XA_PRESENT)

/* Stores at the lowest free index of the range, and returns that, or -ENOSPC or -ENOMEM. */
BDIO_INLINE int bdio_alloc_index(struct xarray *xa, void *entry, unsigned least, unsigned most, gfp_t gfp)
{
	for (unsigned id = least; id <= min_t(unsigned, most, INT_MAX); id++) {
		int error = xa_insert(xa, id, entry, gfp);

		if (error != -EBUSY)
			return error ? error : (int)id;
	}
	return -ENOSPC;
}

struct ida {
	struct xarray ids;
};
#define DEFINE_IDA(name) struct ida name = { { .bdio_used = 0 } }
#define ida_init(ida) xa_init(&(ida)->ids)
#define ida_destroy(ida) xa_destroy(&(ida)->ids)
#define ida_alloc_range(ida, least, most, gfp) bdio_alloc_index(&(ida)->ids, xa_mk_value(0), least, most, gfp)
#define ida_alloc_min(ida, least, gfp) ida_alloc_range(ida, least, INT_MAX, gfp)
#define ida_alloc_max(ida, most, gfp) ida_alloc_range(ida, 0, most, gfp)
#define ida_alloc(ida, gfp) ida_alloc_min(ida, 0, gfp)
#define ida_free(ida, id) ((void)bdio_assertion(!xa_erase(&(ida)->ids, id), "ida_free of a free id"))

struct idr {
	struct xarray entries;
};
#define DEFINE_IDR(name) struct idr name = { { .bdio_used = 0 } }
#define idr_init(idr) xa_init(&(idr)->entries)
#define idr_destroy(idr) xa_destroy(&(idr)->entries)
#define idr_is_empty(idr) xa_empty(&(idr)->entries)
#define idr_alloc(idr, entry, start, end, gfp) bdio_alloc_index(&(idr)->entries, entry, start, (end) > 0 ? (end) - 1 : INT_MAX, gfp)
#define idr_find(idr, id) xa_load(&(idr)->entries, id)
#define idr_remove(idr, id) xa_erase(&(idr)->entries, id)
#define idr_for_each_entry(idr, entry, id) \
	for (unsigned long bdio_id = 0; ((entry) = xa_find(&(idr)->entries, &bdio_id, INT_MAX, XA_PRESENT)) && ((id) = bdio_id, true); bdio_id++)
