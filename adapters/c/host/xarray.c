/* An xarray is a table sorted by index. As in the kernel, an empty one owns no memory. */

struct bdio_xa_slot {
	unsigned long index;
	void *entry;
};

/* The first slot whose index is not below `index`. */
static size_t rank_of(struct xarray *xa, unsigned long index)
{
	check_access(xa, sizeof(*xa), false);
	if (xa->bdio_used > xa->bdio_room || (xa->bdio_slots && !*slot_of(xa->bdio_slots)))
		fail("PORT-ENV-USE", "the xarray was never initialized");
	size_t low = 0, high = xa->bdio_used;
	while (low < high) {
		size_t middle = low + (high - low) / 2;
		if (xa->bdio_slots[middle].index < index)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

void *xa_find(struct xarray *xa, unsigned long *index, unsigned long last, unsigned filter)
{
	size_t rank = rank_of(xa, *index);

	(void)filter;
	if (rank == xa->bdio_used || xa->bdio_slots[rank].index > last)
		return NULL;
	*index = xa->bdio_slots[rank].index;
	return xa->bdio_slots[rank].entry;
}

void *xa_find_after(struct xarray *xa, unsigned long *index, unsigned long last, unsigned filter)
{
	unsigned long next = *index + 1;
	void *entry = next == 0 ? NULL : xa_find(xa, &next, last, filter);

	if (entry)
		*index = next;
	return entry;
}

void *xa_load(struct xarray *xa, unsigned long index)
{
	return xa_find(xa, &index, index, XA_PRESENT);
}

void xa_destroy(struct xarray *xa)
{
	rank_of(xa, 0);
	release(BDIO_XARRAY, xa->bdio_slots);
	*xa = (struct xarray){ .xa_lock = xa->xa_lock };
}

static bool grow_slots(struct xarray *xa)
{
	size_t room = 2 * xa->bdio_room + 16;
	struct bdio_xa_slot *slots = obtain(BDIO_XARRAY, room, sizeof(*slots), true);

	if (!slots)
		return false;
	if (xa->bdio_slots)
		memcpy(slots, xa->bdio_slots, xa->bdio_used * sizeof(*slots));
	release(BDIO_XARRAY, xa->bdio_slots);
	xa->bdio_slots = slots;
	xa->bdio_room = room;
	return true;
}

/* Returns false if there is no memory for it. */
static bool replace_entry(struct xarray *xa, unsigned long index, void *found, void *entry)
{
	size_t rank = rank_of(xa, index);

	if (!found && !entry)
		return true;
	if (!found && xa->bdio_used == xa->bdio_room && !grow_slots(xa))
		return false;
	struct bdio_xa_slot *slot = xa->bdio_slots + rank;
	if (!found)
		memmove(slot + 1, slot, (xa->bdio_used++ - rank) * sizeof(*slot));
	if (entry)
		*slot = (struct bdio_xa_slot){ index, entry };
	else
		memmove(slot, slot + 1, (--xa->bdio_used - rank) * sizeof(*slot));
	if (xa_empty(xa))
		xa_destroy(xa);
	return true;
}

void *bdio_xa_update(struct xarray *xa, unsigned long index, bool compare, void *old, void *entry, gfp_t gfp, bool locked)
{
	struct bdio_lock *lock = &xa->xa_lock.as_spinlock;
	bool allowed = true;

	ENTER();
	/* Any new index may need a node, so any may be refused. */
	bool adds = entry && !old && !xa_load(xa, index);
	if (locked && !find_held(current, lock))
		fail("PORT-ENV-USE", "an __xa function is called without xa_lock");
	if (adds && locked && (gfp & __GFP_DIRECT_RECLAIM)) {
		give(lock, BDIO_SPINS, "xa_lock");
		allowed = may_allocate(gfp);
		take(lock, BDIO_SPINS, "xa_lock");
	} else if (adds) {
		allowed = may_allocate(gfp);
	} else if (!locked) {
		let_others_run("updates an xarray");
	}

	/* The update is one step, so a lock that nobody wants need not go through the scheduler. */
	bool waits = !locked && is_wanted(lock);
	if (waits)
		take(lock, BDIO_SPINS, "xa_lock");
	void *found = xa_load(xa, index);
	if (!allowed || ((!compare || found == old) && !replace_entry(xa, index, found, entry)))
		found = ERR_PTR(-ENOMEM);
	if (waits)
		give(lock, BDIO_SPINS, "xa_lock");
	return found;
}
