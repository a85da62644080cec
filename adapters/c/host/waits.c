/* Yielding, sleeping, and the one kind of wait on which the header builds the others. */

enum { MAX_BIT_QUEUES = 1 << 12 };

static struct bit_queue {
	const volatile void *address;
	int bit;
	wait_queue_head_t queue;
} bit_queues[MAX_BIT_QUEUES];
static size_t bit_queue_count;

unsigned long bdio_jiffies(void)
{
	return now;
}

static unsigned long deadline_after(unsigned long timeout)
{
	return timeout >= MAX_SCHEDULE_TIMEOUT / 2 ? 0 : now + max(timeout, 1UL);
}

void bdio_yield(bool sleeps, const char *name)
{
	ENTER();
	if (sleeps)
		may_sleep(name);
	/* Without tracing there is no telling that a call gets nowhere, but the background must still have its turn. */
	bool can_tell = watching || !scheduled || !current->is_call || live[live_count - 1] >= tasks + MAX_CALLS;
	if (live_count > 1 && can_tell && spins_at(NULL, 0))
		wait_out_spin(name);
	else if (scheduled)
		let_others_run(name);
	else if (!current->is_call)
		leave_task();
	else if (live_count == 1)
		now++;
}

/* The other calls are free to take no time at all, or as long as the sleep. */
void bdio_sleep(unsigned long milliseconds, const char *name)
{
	ENTER();
	may_sleep(name);
	if (current->is_call && scheduled && !(watching && spins_at(NULL, 0))) {
		let_others_run(name);
		now += live_count == 1 ? milliseconds : 0;
	} else {
		wait_for((struct wait){ .is_over = never, .deadline = deadline_after(milliseconds), .name = name }, name);
		note_progress(current);
	}
}

static bool word_has_changed(const struct task *task)
{
	const unsigned *word = task->wait.object;
	bool is_woken = word != &task->identity->bdio_state && task->identity->bdio_wakeups != task->wakeups_seen;

	return is_woken || *word != task->wait.value;
}

long bdio_wait_for_change(const unsigned *word, unsigned seen, long timeout, const char *name)
{
	unsigned long deadline = deadline_after(timeout);
	char label[100];

	ENTER();
	name = lock_name(name);
	may_sleep("waiting");
	scnprintf(label, sizeof(label), "ends its wait for %s", name);
	bool changed = wait_for((struct wait){ word_has_changed, word, seen, deadline, name }, label);
	current->wakeups_seen = current->identity->bdio_wakeups;
	note_progress(current);
	check_access(word, sizeof(*word), false);
	return !deadline ? timeout : now < deadline ? (long)(deadline - now) : changed;
}

/* One for each, since sharing by a hash of the address would make runs differ. */
wait_queue_head_t *bdio_queue_of(const volatile void *address, int bit)
{
	struct bit_queue *found = bit_queues;

	while (found < bit_queues + bit_queue_count && (found->address != address || found->bit != bit))
		found++;
	if (found == bit_queues + MAX_BIT_QUEUES)
		return &bit_queues->queue;
	if (found == bit_queues + bit_queue_count)
		bit_queues[bit_queue_count++] = (struct bit_queue){ address, bit, __WAIT_QUEUE_HEAD_INITIALIZER(~) };
	return &found->queue;
}
