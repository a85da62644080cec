/*
 * A task that keeps reading the same values waits until one of them changes, so that a busy wait costs a few turns and
 * not hundreds. If nothing else can run, it goes on.
 */

enum { SPIN_REPEATS = 2 };

u64 bdio_peek_bytes(const volatile void *address, size_t bytes)
{
	switch (bytes) {
	case 1:
		return *(const volatile u8 *)address;
	case 2:
		return *(const volatile u16 *)address;
	case 4:
		return *(const volatile u32 *)address;
	default:
		return *(const volatile u64 *)address;
	}
}

void bdio_poke_bytes(volatile void *address, size_t bytes, u64 value)
{
	if (bytes == 1)
		*(volatile u8 *)address = value;
	else if (bytes == 2)
		*(volatile u16 *)address = value;
	else if (bytes == 4)
		*(volatile u32 *)address = value;
	else
		*(volatile u64 *)address = value;
}

static void note_progress(struct task *task)
{
	task->spin.count = task->spin.repeats = 0;
}

static bool watched_value_has_changed(const struct task *task)
{
	const struct spin *spin = &task->spin;

	for (unsigned i = 0; i < spin->count; i++)
		if (spin->watches[i].address &&
		    bdio_peek_bytes(spin->watches[i].address, spin->watches[i].bytes) != spin->watches[i].value)
			return true;
	return spin->count == 0;
}

/* Notes a read, or with no address a call such as cpu_relax. Returns whether the task has been here just as it is now. */
static bool spins_at(const void *address, unsigned bytes)
{
	struct spin *spin = &current->spin;
	u64 value = address ? bdio_peek_bytes(address, bytes) : 0;

	for (unsigned i = 0; i < spin->count; i++) {
		if (spin->watches[i].site != site || spin->watches[i].address != address)
			continue;
		if (spin->watches[i].value == value)
			return ++spin->repeats > (SPIN_REPEATS + spin->patience) * spin->count;
		spin->count = 0;
	}
	spin->count %= SPIN_WATCHES;
	spin->watches[spin->count].site = site;
	spin->watches[spin->count].address = address;
	spin->watches[spin->count].bytes = bytes;
	spin->watches[spin->count++].value = value;
	spin->repeats = 0;
	return false;
}

static void wait_out_spin(const char *label)
{
	struct spin *spin = &current->spin;

	/* If nothing has changed, it may be a loop that counts in a register. */
	if (!wait_for((struct wait){ .is_over = watched_value_has_changed, .deadline = now + 1 }, label))
		spin->patience = min(2 * spin->patience + 1, 1024U);
	note_progress(current);
}

static bool pause_if_spinning(const struct access *access, bool contended)
{
	size_t bytes = access->last - access->first + 1;
	bool reads_a_word = (access->how & BDIO_READS) && !(access->how & BULK) && !access->space && bytes <= 8 && is_power_of_2(bytes);

	if (!reads_a_word && !access->space)
		note_progress(current);
	if (!reads_a_word || !contended || live_count == 1)
		return false;
	check_access((void *)access->first, bytes, false);
	if (!spins_at((void *)access->first, bytes))
		return false;
	wait_out_spin("has spun");
	return true;
}
