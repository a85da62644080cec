/* The scheduler grants locks. The host keeps who holds what, to name a misuse where it happens. */

static unsigned locks_named;
static struct bdio_lock rcu;

static void forget_locks(void)
{
	locks_named = rcu.id = 0;
}

static const char *lock_name(const char *expression)
{
	return expression + (expression[0] == '&');
}

static struct held_lock *find_held(struct task *task, const struct bdio_lock *lock)
{
	for (unsigned i = task->held_count; i-- > 0;)
		if (task->held[i].id == lock->id)
			return &task->held[i];
	return NULL;
}

/* Some call holds it, or waits for it. */
static bool is_wanted(const struct bdio_lock *lock)
{
	for (struct task *task = tasks; task < tasks + tasks_used; task++)
		if (task->live && find_held(task, lock))
			return true;
	return false;
}

/* The hold of the current call that `wanted` waits for, directly or through other waiting calls. */
static const struct held_lock *blocker_of(const struct held_lock *wanted)
{
	for (struct task *task = tasks; task < tasks + tasks_used; task++) {
		for (struct held_lock *held = task->held; task->live && held < task->held + task->held_count; held++) {
			if (held == task->awaited || held->id != wanted->id || (held->how & wanted->how & BDIO_SHARED))
				continue;
			const struct held_lock *blocker = task == current ? held : task->awaited ? blocker_of(task->awaited) : NULL;
			if (blocker)
				return blocker;
		}
	}
	return NULL;
}

static void may_sleep(const char *what)
{
	for (struct held_lock *held = current->held; held < current->held + current->held_count; held++)
		if (held->how & BDIO_SPINS)
			fail("C-ATOMIC-CONTEXT", "%s may sleep, but runs under %s%s (taken at @%p)", what,
			     held->id == rcu.id ? "" : "the spinlock ", held->name, held->site);
	if (current->atomic_maps > 0)
		fail("C-ATOMIC-CONTEXT", "%s may sleep, but runs inside kmap_atomic (at @%p)", what, current->map_site);
}

static void take(struct bdio_lock *lock, int how, const char *name)
{
	check_access(lock, sizeof(*lock), true);
	if (lock->id > locks_named)
		fail("PORT-ENV-USE", "the lock %s was never initialized", name);
	if (!(how & BDIO_SPINS))
		may_sleep("taking a mutex or semaphore");
	struct held_lock *held = find_held(current, lock);
	if (held)
		fail("PORT-NO-DEADLOCK", "it takes the lock %s, which it has held since @%p", name, held->site);
	if (current->held_count == MAX_HELD)
		fail("PORT-ENV-USE", "it holds more than %d locks at once", MAX_HELD);
	if (!lock->id)
		lock->id = ++locks_named;
	current->awaited = &current->held[current->held_count++];
	*current->awaited = (struct held_lock){ lock->id, how, name, site };
	const struct held_lock *blocker = blocker_of(current->awaited);
	if (blocker)
		fail("PORT-NO-DEADLOCK", "it waits for the lock %s, whose holder waits for its own %s (taken at @%p)", name,
		     blocker->name, blocker->site);
	if (!current->alone)
		ask(EVENT_LOCK, lock->id, !!(how & BDIO_SHARED), name, strlen(name));
	current->awaited = NULL;
	check_access(lock, sizeof(*lock), true);
}

static void give(struct bdio_lock *lock, int how, const char *name)
{
	check_access(lock, sizeof(*lock), true);
	struct held_lock *held = find_held(current, lock);
	if (!held || held->how != how)
		fail("PORT-ENV-USE", "it releases the lock %s, which it does not hold%s", name, held ? " that way" : "");
	*held = current->held[--current->held_count];
	if (!current->alone)
		ask(EVENT_UNLOCK, lock->id, 0, name, strlen(name));
}

static void check_nothing_held(void)
{
	if (current->held_count > 0)
		fail("PORT-NO-DEADLOCK", "it returned with the lock %s held, taken at @%p", current->held[0].name,
		     current->held[0].site);
	if (current->mapped_pages + current->atomic_maps > 0)
		fail("PORT-ENV-USE", "it returned with a page still mapped; its last kmap was at @%p", current->map_site);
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

/* Readers share one lock, and a grace period takes it for an instant. */
void rcu_read_lock(void)
{
	ENTER();
	if (current->rcu_depth++ == 0)
		take(&rcu, BDIO_SPINS | BDIO_SHARED, "rcu_read_lock");
}

void rcu_read_unlock(void)
{
	ENTER();
	if (current->rcu_depth-- <= 1)
		give(&rcu, BDIO_SPINS | BDIO_SHARED, "rcu_read_lock");
}

void synchronize_rcu(void)
{
	ENTER();
	may_sleep("synchronize_rcu");
	take(&rcu, BDIO_SLEEPS, "rcu_read_lock");
	give(&rcu, BDIO_SLEEPS, "rcu_read_lock");
}

void bdio_yield(bool sleeps, const char *name)
{
	ENTER();
	if (sleeps)
		may_sleep(name);
	let_others_run(name);
}
