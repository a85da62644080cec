/*
 * Which accesses are points of the schedule. Before a program runs, it is rehearsed: its clients run one after another,
 * in two orders. A line whose accesses never met another client's there is quiet. Every other access to shared memory
 * is a point, so code that only a race reaches has them too. All of this follows from the program, so a run replays.
 */

/* How memory is accessed, beside BDIO_READS, BDIO_WRITES and BDIO_INTERNAL. */
enum {
	MARKED = 8,     /* atomic, or READ_ONCE and the like */
	BULK = 16,      /* a copy or a fill */
	FREES = 32,
	EXPECTED = 64,  /* data_race(), or a seqlock's reader */
	FRAGILE = 128,  /* inside a structure of the kernel's that does not survive a race */
};

/* How near two accesses came: one went ahead while the other was about to happen, in the other's call, or before it. */
enum closeness { ADJACENT, OVERTAKING, IN_FLIGHT };

enum { MAX_SITES = 1 << 12, MAX_LOGGED = 1 << 16, LOG_BUCKETS = 1 << 10, WIDE_PAGES = 64, MAX_RACES = 128 };
/* A line in a loop is a point the first few times in a call, and then now and then. */
enum { DENSE_POINTS = 12, SPARSE_POINT_EVERY = 64, MAX_BUSY_STEPS = 1 << 20 };

struct access {
	/* An xarray, whose indexes these are. NULL for addresses. */
	const void *space;
	unsigned long first, last;
	unsigned how, owner;
	void *site;
	/* A bit for each lock that is held. */
	u64 exclusive, shared;
	u64 moment;
	const struct task *task;
	struct access *same_bucket;
};

struct site {
	void *address;
	bool rehearsed;
	/* How its accesses that met another client's were made. */
	unsigned contended;
	unsigned owner, points;
};

extern char bdio_counters_start[], bdio_counters_end[];

/* The driver reports each of its accesses. `fully_traced`: none of it was compiled elsewhere. */
static bool traced, fully_traced;
static struct site sites[MAX_SITES];
static size_t site_count;
/* The last bucket holds the accesses that span many pages. */
static struct access access_log[MAX_LOGGED], *log_buckets[LOG_BUCKETS + 1];
static size_t logged;
static struct {
	const void *first, *second;
	enum closeness closeness;
} races[MAX_RACES];
static size_t race_count;

static struct place place_of(const void *address);
static bool pause_if_spinning(const struct access *access, bool contended);

static void forget_sites(void)
{
	memset(sites, 0, sizeof(sites));
	site_count = 0;
}

static void forget_accesses(void)
{
	if (logged > 0)
		memset(log_buckets, 0, sizeof(log_buckets));
	logged = 0;
}

static struct site *site_at(void *address)
{
	static struct site unlisted = { .contended = BDIO_UPDATES };
	size_t slot = hash_ptr(address, ilog2(MAX_SITES));

	while (sites[slot].address && sites[slot].address != address)
		slot = (slot + 1) % MAX_SITES;
	if (!sites[slot].address && ++site_count > MAX_SITES * 3 / 4)
		return &unlisted;
	sites[slot].address = address;
	return &sites[slot];
}

/* No other task has any business with it. */
static bool is_private(const volatile void *address)
{
	return is_on_stack_of(current, address) ||
	       ((const char *)address >= bdio_counters_start && (const char *)address < bdio_counters_end);
}

static struct access access_to(const volatile void *address, size_t bytes, unsigned how)
{
	return (struct access){ .first = (uintptr_t)address, .last = (uintptr_t)address + bytes - 1, .how = how };
}

static bool conflict(const struct access *a, const struct access *b)
{
	return a->space == b->space && a->first <= b->last && b->first <= a->last && a->owner != b->owner &&
	       ((a->how | b->how) & BDIO_WRITES) && !(a->exclusive & (b->exclusive | b->shared)) && !(b->exclusive & a->shared);
}

static struct place place_in(const struct access *access, unsigned long where)
{
	return access->space ? (struct place){ .kind = IN_XARRAY, .offset = where } : place_of((void *)where);
}

static void report_race(const struct access *first, const struct access *second, enum closeness closeness)
{
	unsigned either = first->how | second->how, both = first->how & second->how;
	size_t i = 0;

	if (closeness == ADJACENT && (both & FRAGILE))
		fail("C-MEMORY-SAFE", "a radix tree is changed while another call uses it at @%p, and no lock or RCU keeps them apart",
		     first->site);
	while (i < race_count && (races[i].first != first->site || races[i].second != second->site))
		i++;
	if ((either & BDIO_INTERNAL) || i == MAX_RACES || (i < race_count && races[i].closeness <= closeness))
		return;
	races[i].first = first->site;
	races[i].second = second->site;
	races[i].closeness = closeness;
	race_count = max(race_count, i + 1);
	struct race race = { place_in(first, max(first->first, second->first)), first->how, (uintptr_t)first->site,
			     second->how, (uintptr_t)second->site };
	bool is_data_race = closeness == ADJACENT && !(both & (MARKED | BULK)) && !(either & (FREES | EXPECTED));
	tell(EVENT_RACE, closeness, is_data_race, &race, sizeof(race));
}

/* Returns whether they belong to calls that overlap. With `happens`, the new one is being made now. */
static bool meet(const struct access *earlier, const struct access *access, bool happens)
{
	if (!conflict(earlier, access))
		return false;
	if (rehearsing) {
		site_at(earlier->site)->contended |= earlier->how;
		site_at(access->site)->contended |= access->how;
		return true;
	}
	bool overtook = earlier->moment > current->began;
	if (!overtook && !(earlier->task->owner == earlier->owner && is_live(earlier->task)))
		return false;
	if (happens && overtook)
		report_race(access, earlier, OVERTAKING);
	else if (happens)
		report_race(earlier, access, IN_FLIGHT);
	return true;
}

/* The pages under which it is logged. An xarray's accesses go under the xarray's address. */
static unsigned long first_page(const struct access *a) { return (a->space ? (uintptr_t)a->space : a->first) >> PAGE_SHIFT; }
static unsigned long last_page(const struct access *a) { return (a->space ? (uintptr_t)a->space : a->last) >> PAGE_SHIFT; }
static bool is_wide(const struct access *a) { return last_page(a) - first_page(a) >= WIDE_PAGES; }

static bool meet_earlier(const struct access *access, bool happens)
{
	bool met = false;

	for (size_t i = 0; is_wide(access) && i < logged; i++)
		met |= meet(&access_log[i], access, happens);
	if (is_wide(access))
		return met;
	for (unsigned long page = first_page(access); page <= last_page(access); page++)
		for (struct access *other = log_buckets[page % LOG_BUCKETS]; other; other = other->same_bucket)
			met |= meet(other, access, happens);
	for (struct access *other = log_buckets[LOG_BUCKETS]; other; other = other->same_bucket)
		met |= meet(other, access, happens);
	return met;
}

/* A loop over an array grows one entry. */
static void log_in(struct access **bucket, const struct access *access)
{
	for (struct access *own = *bucket; own; own = own->same_bucket) {
		if (own->site == access->site && own->owner == access->owner && own->how == access->how &&
		    own->space == access->space && own->exclusive == access->exclusive && own->shared == access->shared &&
		    own->first <= size_add(access->last, 1) && access->first <= size_add(own->last, 1)) {
			own->first = min(own->first, access->first);
			own->last = max(own->last, access->last);
			own->moment = moment;
			return;
		}
	}
	if (logged == MAX_LOGGED)
		return;
	struct access *entry = &access_log[logged++];
	*entry = *access;
	entry->moment = moment;
	entry->same_bucket = *bucket;
	*bucket = entry;
}

static void log_access(const struct access *access)
{
	moment++;
	if (is_wide(access))
		log_in(&log_buckets[LOG_BUCKETS], access);
	else
		for (unsigned long page = first_page(access); page <= last_page(access); page++)
			log_in(&log_buckets[page % LOG_BUCKETS], access);
}

static void complete_access(struct access *access)
{
	access->site = site;
	access->owner = current->owner;
	access->task = current;
	if (current->expects_races > 0 || current->reads_optimistically)
		access->how |= EXPECTED;
	for (const struct hold *held = current->held; held < current->held + current->held_count; held++)
		if (!(held->how & SECTION))
			*(held->how & BDIO_SHARED ? &access->shared : &access->exclusive) |= BIT(held->id % BITS_PER_LONG);
}

static bool is_due_a_point(struct site *line)
{
	if (line->owner != current->owner)
		line->points = 0;
	line->owner = current->owner;
	return line->points++ < DENSE_POINTS || line->points % SPARSE_POINT_EVERY == 0;
}

/*
 * Comes before one step that makes these accesses, and may let other tasks run first. Returns whether it did.
 * `half_done`: the step is the second half of a copy.
 */
static bool reach(struct access *accesses, unsigned count, bool half_done)
{
	if (!watching || count == 0)
		return false;
	struct site *line = site_at(site);
	const struct access *shown = accesses;
	bool contended = !line->rehearsed || line->contended, stopped = false;

	for (struct access *access = accesses; access < accesses + count; access++) {
		complete_access(access);
		contended |= meet_earlier(access, false);
		/* Of a copy, the side that others use too. */
		if (!(shown->how & line->contended & BDIO_UPDATES))
			shown = access;
	}
	line->rehearsed |= rehearsing;
	if (!rehearsing) {
		current->poised = accesses;
		current->poised_count = count;
		stopped = pause_if_spinning(accesses, contended);
		if (!stopped && ((contended && is_due_a_point(line)) || ++current->busy_steps > MAX_BUSY_STEPS)) {
			struct place place = place_in(shown, shown->first);

			ask(EVENT_ACCESS, shown->how, half_done, &place, sizeof(place));
			stopped = true;
		}
		current->poised_count = 0;
	}
	for (struct access *access = accesses; access < accesses + count; access++) {
		for_each_task(task)
			for (const struct access *other = task->poised; other < task->poised + task->poised_count; other++)
				if (conflict(other, access))
					report_race(other, access, ADJACENT);
		if (!rehearsing && contended)
			meet_earlier(access, true);
		log_access(access);
	}
	return stopped;
}

/* One access to memory, which is then checked: it may have been freed in the meantime. */
static bool touch(const volatile void *address, size_t bytes, unsigned how)
{
	struct access access = access_to(address, bytes, how);
	bool stopped = watching && bytes > 0 && !is_private(address) && reach(&access, 1, false);

	check_access(address, bytes, how & BDIO_WRITES);
	return stopped;
}

/* A point that traced code does not need, since it has one at the next access that matters. */
static void pause_unless_traced(const char *label)
{
	if (!fully_traced)
		let_others_run(label);
}
