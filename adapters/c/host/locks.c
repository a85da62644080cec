/* Who holds which lock. The scheduler chooses among the tasks that could take one. */

enum { TAKEN_IN_SOFTIRQ, TAKEN_OPEN_TO_SOFTIRQS, CONTEXTS };
enum { LOCKS_WITH_HISTORY = 1 << 10 };

static unsigned locks_named;
/* Where each spinlock was last taken in each context. */
static void *lock_history[LOCKS_WITH_HISTORY][CONTEXTS];
/* The driver looks at whether locks are held, so it matters that one can be seen held. */
static bool tries_locks;

static void forget_locks(void)
{
	memset(lock_history, 0, min_t(size_t, locks_named + 1, LOCKS_WITH_HISTORY) * sizeof(*lock_history));
	locks_named = 0;
}

static const char *lock_name(const char *expression)
{
	return expression + (expression[0] == '&');
}

static unsigned id_of(struct bdio_lock *lock, int how, const char *name)
{
	check_access(lock, sizeof(*lock), true);
	bool is_fresh = lock->id == BDIO_FRESH_LOCK || (lock->id == 0 && ((how & BDIO_SPINS) || !has_new_header));
	if (is_fresh)
		lock->id = ++locks_named;
	if (lock->id == 0 || lock->id > locks_named)
		fail("PORT-ENV-USE", "the lock %s was never initialized", name);
	return lock->id;
}

static bool keeps_out(const struct task *task, const struct hold *hold, unsigned id, int how)
{
	return hold != task->awaited && hold->id == id && !(hold->how & how & BDIO_SHARED);
}

static bool is_free(unsigned id, int how)
{
	for_each_task(task)
		for_each_hold(task, hold)
			if (keeps_out(task, hold, id, how))
				return false;
	return true;
}

static bool can_take_awaited(const struct task *task)
{
	return is_free(task->awaited->id, task->awaited->how);
}

/* Some task holds it, or waits for it. */
static bool is_wanted(const struct bdio_lock *lock)
{
	for_each_task(task)
		if (find_hold(task, lock->id))
			return true;
	return false;
}

/* The hold of the current task that `wanted` waits for, directly or through other waiting tasks. */
static const struct hold *blocker_of(const struct hold *wanted)
{
	for_each_task(task) {
		for_each_hold(task, hold) {
			if (!keeps_out(task, hold, wanted->id, wanted->how))
				continue;
			const struct hold *blocker = task == current ? hold : task->awaited ? blocker_of(task->awaited) : NULL;
			if (blocker)
				return blocker;
		}
	}
	return NULL;
}

/* A timer or RCU callback can interrupt the holder on its own CPU, and would spin there for ever. */
static void check_softirq_use(unsigned id, const char *name)
{
	bool is_open = !current->interrupts_off_site && !find_hold(current, SECTION_ID(BDIO_NO_SOFTIRQS));
	bool loads_or_unloads = current->is_call && current->call->method <= DESTROY;

	if (id >= LOCKS_WITH_HISTORY || loads_or_unloads || !(is_open || current->in_softirq))
		return;
	void **history = lock_history[id];
	history[is_open ? TAKEN_OPEN_TO_SOFTIRQS : TAKEN_IN_SOFTIRQ] = site;
	if (history[TAKEN_IN_SOFTIRQ] && history[TAKEN_OPEN_TO_SOFTIRQS])
		fail("PORT-NO-DEADLOCK", "a timer or RCU callback takes the lock %s (at @%p), and can interrupt a holder that "
		     "took it without _bh or _irq (at @%p)", name, history[TAKEN_IN_SOFTIRQ], history[TAKEN_OPEN_TO_SOFTIRQS]);
}

static void take(struct bdio_lock *lock, int how, const char *name)
{
	share_the_time();
	unsigned id = id_of(lock, how, name);

	if (!(how & BDIO_SPINS))
		may_sleep("taking a mutex or semaphore");
	else if (!(how & BDIO_SHARED))
		check_softirq_use(id, name);
	struct hold *held = find_hold(current, id);
	if (held)
		fail("PORT-NO-DEADLOCK", "it takes the lock %s, which it has held since @%p", name, held->site);
	current->awaited = add_hold(id, how, name);
	const struct hold *blocker = blocker_of(current->awaited);
	if (blocker)
		fail("PORT-NO-DEADLOCK", "it waits for the lock %s, whose holder waits for its own %s (taken at @%p)", name,
		     blocker->name, blocker->site);
	current->wait = (struct wait){ .is_over = can_take_awaited, .name = name };
	if (scheduled)
		ask(EVENT_LOCK, id, !!(how & BDIO_SHARED), name, strlen(name));
	else if (!is_ready(current))
		leave_task();
	end_wait();
	current->awaited->since = ++moment;
	current->awaited = NULL;
	check_access(lock, sizeof(*lock), true);
}

static struct hold *own_hold(struct bdio_lock *lock, int how, const char *name)
{
	check_access(lock, sizeof(*lock), true);
	struct hold *held = find_hold(current, lock->id);
	if (!held || held->how != how)
		fail("PORT-ENV-USE", "it releases the lock %s, which it does not hold%s", name, held ? " that way" : "");
	return held;
}

static void give(struct bdio_lock *lock, int how, const char *name)
{
	if (tries_locks)
		let_others_run("");
	drop_hold(own_hold(lock, how, name));
	if (scheduled)
		tell(EVENT_UNLOCK, lock->id, 0, name, strlen(name));
	pause_unless_traced("");
}

void bdio_lock(struct bdio_lock *lock, int how, const char *name)
{
	ENTER();
	take(lock, how, lock_name(name));
}

void bdio_unlock(struct bdio_lock *lock, int how, const char *name)
{
	ENTER();
	give(lock, how, lock_name(name));
}

void bdio_downgrade(struct bdio_lock *lock, const char *name)
{
	ENTER();
	own_hold(lock, BDIO_SLEEPS, lock_name(name))->how = BDIO_SHARED;
}

bool bdio_trylock(struct bdio_lock *lock, int how, const char *name)
{
	char label[100];

	ENTER();
	tries_locks = true;
	share_the_time();
	let_others_run("");
	name = lock_name(name);
	unsigned id = id_of(lock, how, name);
	bool succeeds = is_free(id, how);
	if (succeeds)
		add_hold(id, how, name);
	if (scheduled)
		tell(EVENT_NOTE, 0, 0, label, scnprintf(label, sizeof(label), "%s lock %s", succeeds ? "tries and takes" : "fails to take", name));
	return succeeds;
}

bool bdio_is_locked(struct bdio_lock *lock, bool by_caller)
{
	ENTER();
	if (!by_caller) {
		tries_locks = true;
		share_the_time();
		let_others_run("looks at a lock");
	}
	check_access(lock, sizeof(*lock), false);
	return by_caller ? find_hold(current, lock->id) != NULL : !is_free(lock->id, BDIO_SLEEPS);
}
