/* A sparse array of pointers. Include <bdio/driver.h>, not this file. */
#ifndef BDIO_XARRAY_H
#define BDIO_XARRAY_H

#include "locks.h"
#include "memory.h"

struct xarray {
	spinlock_t xa_lock;
	gfp_t xa_flags;
	struct bdio_xa_slot *bdio_slots;
	size_t bdio_used, bdio_room;
};

#define DEFINE_XARRAY(name) struct xarray name = { .bdio_used = 0 }
#define xa_init(xa) ((void)(*(xa) = (struct xarray){ .bdio_used = 0 }))
#define xa_empty(xa) (READ_ONCE((xa)->bdio_used) == 0)
#define xa_lock(xa) bdio_lock(&(xa)->xa_lock.as_spinlock, BDIO_SPINS, "xa_lock")
#define xa_unlock(xa) bdio_unlock(&(xa)->xa_lock.as_spinlock, BDIO_SPINS, "xa_lock")

/* As in Linux, an error is its number shifted by two bits, with the tag 2: PTR_ERR does not decode it. */
#define BDIO_XA_INTERNAL(number) ((void *)((unsigned long)(number) << 2 | 2))

BDIO_INLINE bool xa_is_err(const void *entry)
{
	return (unsigned long)entry % 4 == 2 && (unsigned long)entry >= (unsigned long)BDIO_XA_INTERNAL(-4095L);
}

BDIO_INLINE int xa_err(const void *entry)
{
	return xa_is_err(entry) ? (int)((long)entry >> 2) : 0;
}

void *xa_load(struct xarray *xa, unsigned long index);
/* The first entry from *index to `last`. It moves *index there. */
void *xa_find(struct xarray *xa, unsigned long *index, unsigned long last, unsigned filter);
void *xa_find_after(struct xarray *xa, unsigned long *index, unsigned long last, unsigned filter);
#define XA_PRESENT 8u
#define xa_for_each_range(xa, index, entry, first, last) \
	for ((index) = (first), (entry) = xa_find(xa, &(index), last, XA_PRESENT); (entry); \
	     (entry) = xa_find_after(xa, &(index), last, XA_PRESENT))
#define xa_for_each(xa, index, entry) xa_for_each_range(xa, index, entry, 0, ULONG_MAX)

/*
 * They return the old entry, or an error for xa_err(). The __xa forms need xa_lock, and drop it for a moment to
 * allocate if `gfp` may sleep.
 */
void *bdio_xa_update(struct xarray *xa, unsigned long index, bool compare, void *old, void *entry, gfp_t gfp, bool locked);
#define xa_store(xa, index, entry, gfp) bdio_xa_update(xa, index, false, NULL, entry, gfp, false)
#define __xa_store(xa, index, entry, gfp) bdio_xa_update(xa, index, false, NULL, entry, gfp, true)
#define xa_cmpxchg(xa, index, old, entry, gfp) bdio_xa_update(xa, index, true, old, entry, gfp, false)
#define __xa_cmpxchg(xa, index, old, entry, gfp) bdio_xa_update(xa, index, true, old, entry, gfp, true)
#define xa_erase(xa, index) xa_store(xa, index, NULL, 0)
#define __xa_erase(xa, index) __xa_store(xa, index, NULL, 0)

/* 0, -EBUSY or -ENOMEM. Inserting NULL reserves the index. */
int bdio_xa_insert(struct xarray *xa, unsigned long index, void *entry, gfp_t gfp, bool locked);
#define xa_insert(xa, index, entry, gfp) bdio_xa_insert(xa, index, entry, gfp, false)
#define __xa_insert(xa, index, entry, gfp) bdio_xa_insert(xa, index, entry, gfp, true)

/* Frees the array's own memory, and not its entries. It takes xa_lock. */
void xa_destroy(struct xarray *xa);

#endif
