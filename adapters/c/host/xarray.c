/* An xarray or a radix tree is a table sorted by index. As in the kernel, an empty one owns no memory. */

struct bdio_xa_slot {
	unsigned long index;
	void *entry;
	unsigned marks;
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

/* What the slot holds, a reservation included. */
static void *stored_at(struct xarray *xa, unsigned long index)
{
	size_t rank = rank_of(xa, index);

	return rank < xa->bdio_used && xa->bdio_slots[rank].index == index ? xa->bdio_slots[rank].entry : NULL;
}

static void *visible(void *entry)
{
	return entry == XA_ZERO_ENTRY ? NULL : entry;
}

static struct access access_to_entries(struct xarray *xa, unsigned long first, unsigned long last, unsigned how)
{
	return (struct access){ .space = xa, .first = first, .last = last, .how = how | MARKED };
}

/* The nodes of a radix tree, which every update changes, and which a deletion frees after a grace period. */
enum tree_part { TREE_SHAPE, TREE_NODES };

static struct access access_to_tree(struct xarray *root, enum tree_part part, unsigned how)
{
	return access_to((char *)&root->bdio_room + part, 1, how | MARKED | FRAGILE | BDIO_INTERNAL);
}

static void *find_entry(struct xarray *xa, unsigned long *index, unsigned long last, unsigned filter, bool is_guarded)
{
	struct access accesses[] = { access_to_entries(xa, *index, last, BDIO_READS), access_to_tree(xa, TREE_NODES, BDIO_READS) };

	share_the_time();
	reach(accesses, is_guarded ? 1 : 2, false);
	for (size_t rank = rank_of(xa, *index); rank < xa->bdio_used && xa->bdio_slots[rank].index <= last; rank++) {
		struct bdio_xa_slot *slot = &xa->bdio_slots[rank];

		if (visible(slot->entry) && (filter == XA_PRESENT || (slot->marks & BIT(filter)))) {
			*index = slot->index;
			return slot->entry;
		}
	}
	return NULL;
}

void *xa_find(struct xarray *xa, unsigned long *index, unsigned long last, unsigned filter)
{
	ENTER();
	return find_entry(xa, index, last, filter, true);
}

void *xa_find_after(struct xarray *xa, unsigned long *index, unsigned long last, unsigned filter)
{
	ENTER();
	unsigned long next = *index + 1;
	void *entry = next == 0 || next > last ? NULL : find_entry(xa, &next, last, filter, true);

	if (entry)
		*index = next;
	return entry;
}

void *xa_load(struct xarray *xa, unsigned long index)
{
	ENTER();
	return find_entry(xa, &index, index, XA_PRESENT, true);
}

static void drop_slots(struct xarray *xa)
{
	release(BDIO_XARRAY, xa->bdio_slots);
	xa->bdio_slots = NULL;
	xa->bdio_used = xa->bdio_room = 0;
}

/* An update is one step, so a lock that nobody wants need not go through the scheduler. */
static bool take_if_wanted(struct xarray *xa)
{
	struct bdio_lock *lock = &xa->xa_lock.as_spinlock;

	rank_of(xa, 0);
	if (is_wanted(lock)) {
		take(lock, BDIO_SPINS, "xa_lock");
		return true;
	}
	check_softirq_use(id_of(lock, BDIO_SPINS, "xa_lock"), "xa_lock");
	return false;
}

void xa_destroy(struct xarray *xa)
{
	struct access access = access_to_entries(xa, 0, ULONG_MAX, BDIO_WRITES);

	ENTER();
	reach(&access, 1, false);
	bool took = take_if_wanted(xa);
	drop_slots(xa);
	if (took)
		give(&xa->xa_lock.as_spinlock, BDIO_SPINS, "xa_lock");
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
		*slot = (struct bdio_xa_slot){ index, entry, found ? slot->marks : 0 };
	else
		memmove(slot, slot + 1, (--xa->bdio_used - rank) * sizeof(*slot));
	if (xa->bdio_used == 0)
		drop_slots(xa);
	return true;
}

/* Returns what was there, a reservation included, or ERR_PTR(-ENOMEM). */
static void *update(struct xarray *xa, unsigned long index, bool compare, void *old, void *entry, gfp_t gfp, bool locked)
{
	struct bdio_lock *lock = &xa->xa_lock.as_spinlock;
	struct access access = access_to_entries(xa, index, index, BDIO_UPDATES);
	/* Any new index may need a node, so any may be refused. */
	bool adds = entry && !old && !stored_at(xa, index), allowed = true;

	rank_of(xa, index);
	if (locked && !find_hold(current, lock->id))
		fail("PORT-ENV-USE", "an __xa function is called without xa_lock");
	if (adds && locked && (gfp & __GFP_DIRECT_RECLAIM)) {
		void *interrupts_off_site = current->interrupts_off_site;
		bool masks_softirqs = find_hold(current, SECTION_ID(BDIO_NO_SOFTIRQS)) && (xa->xa_flags & XA_FLAGS_LOCK_BH);

		give(lock, BDIO_SPINS, "xa_lock");
		if (xa->xa_flags & XA_FLAGS_LOCK_IRQ)
			current->interrupts_off_site = NULL;
		if (masks_softirqs)
			leave_section(BDIO_NO_SOFTIRQS);
		allowed = may_allocate(gfp);
		if (masks_softirqs)
			enter_section(BDIO_NO_SOFTIRQS);
		current->interrupts_off_site = interrupts_off_site;
		take(lock, BDIO_SPINS, "xa_lock");
	} else if (adds) {
		allowed = may_allocate(gfp);
	} else if (!locked) {
		pause_unless_traced("updates an xarray");
	}
	note_progress(current);
	reach(&access, 1, false);

	bool took = !locked && take_if_wanted(xa);
	void *found = stored_at(xa, index);
	if ((!compare || found == old) && !((allowed || found) && replace_entry(xa, index, found, entry)))
		found = ERR_PTR(-ENOMEM);
	if (took)
		give(lock, BDIO_SPINS, "xa_lock");
	return found;
}

void *bdio_xa_update(struct xarray *xa, unsigned long index, bool compare, void *old, void *entry, gfp_t gfp, bool locked)
{
	ENTER();
	void *found = update(xa, index, compare, old, entry, gfp, locked);

	return found == ERR_PTR(-ENOMEM) && has_new_header ? BDIO_XA_INTERNAL(-ENOMEM) : visible(found);
}

int bdio_xa_insert(struct xarray *xa, unsigned long index, void *entry, gfp_t gfp, bool locked)
{
	ENTER();
	void *found = update(xa, index, true, NULL, entry ? entry : XA_ZERO_ENTRY, gfp, locked);

	return !found ? 0 : found == ERR_PTR(-ENOMEM) ? -ENOMEM : -EBUSY;
}

void bdio_xa_assign_mark(struct xarray *xa, unsigned long index, xa_mark_t mark, bool value)
{
	struct access access = access_to_entries(xa, index, index, BDIO_UPDATES);

	ENTER();
	reach(&access, 1, false);
	if (!stored_at(xa, index))
		return;
	unsigned *marks = &xa->bdio_slots[rank_of(xa, index)].marks;
	*marks = value ? *marks | BIT(mark) : *marks & ~BIT(mark);
}

static const char PRELOAD[] = "radix_tree_preload";

/* It leaves preemption off, and until that ends an insertion needs no memory. */
int bdio_radix_preload(gfp_t gfp)
{
	ENTER();
	bool loads = gfpflags_allow_blocking(gfp);

	if (loads && !may_allocate(gfp))
		return -ENOMEM;
	add_hold(SECTION_ID(BDIO_NO_PREEMPTION), BDIO_SPINS | SECTION, loads ? PRELOAD : "radix_tree_maybe_preload");
	return 0;
}

static bool has_preloaded(void)
{
	for_each_hold(current, hold)
		if (hold->name == PRELOAD)
			return true;
	return false;
}

static void reach_tree_update(struct xarray *root, unsigned long index, bool deletes)
{
	struct access accesses[] = { access_to_entries(root, index, index, BDIO_UPDATES),
				     access_to_tree(root, TREE_SHAPE, BDIO_WRITES), access_to_tree(root, TREE_NODES, BDIO_WRITES) };

	note_progress(current);
	reach(accesses, deletes ? 3 : 2, false);
}

int bdio_radix_insert(struct xarray *root, unsigned long index, void *item)
{
	ENTER();
	bool allowed = stored_at(root, index) || (has_preloaded() && !gfpflags_allow_blocking(root->xa_flags)) ||
		       may_allocate(root->xa_flags);

	reach_tree_update(root, index, false);
	if (stored_at(root, index))
		return -EEXIST;
	return allowed && replace_entry(root, index, NULL, item) ? 0 : -ENOMEM;
}

void *bdio_radix_delete(struct xarray *root, unsigned long index, void *item)
{
	ENTER();
	reach_tree_update(root, index, true);
	void *found = stored_at(root, index);
	if (item && found != item)
		return NULL;
	replace_entry(root, index, found, NULL);
	return found;
}

void *bdio_radix_find(const struct xarray *root, unsigned long *index, unsigned long last, unsigned tag)
{
	ENTER();
	return find_entry((struct xarray *)root, index, last, tag, has_read_since(current, moment));
}
