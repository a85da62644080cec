/* Grace periods, and what waits for them. */

struct callback {
	/* With no function, `object` is memory to free. */
	rcu_callback_t function;
	void *object, *site;
	u64 moment;
	struct callback *next;
};

static struct callback *callbacks, **callbacks_end = &callbacks;

/* The last call_rcu, if no rcu_barrier has come after it. */
static void *unawaited_site;

static void forget_callbacks(void)
{
	unawaited_site = NULL;
	for (struct callback *next; callbacks; callbacks = next) {
		next = callbacks->next;
		__real_free(callbacks);
	}
	callbacks_end = &callbacks;
}

/* As in Linux, whatever cannot be preempted counts as a reader. */
static bool has_read_since(const struct task *task, u64 start)
{
	for_each_hold(task, hold)
		if ((hold->how & BDIO_SPINS) && hold != task->awaited && hold->since <= start)
			return true;
	return task->interrupts_off_site && task->interrupts_off_since <= start;
}

static bool grace_period_is_over(u64 start)
{
	for_each_task(task)
		if (has_read_since(task, start))
			return false;
	return true;
}

bool bdio_holds_off_grace_periods(void)
{
	return has_read_since(current, moment);
}

void rcu_read_lock(void)
{
	ENTER();
	if (!find_hold(current, SECTION_ID(BDIO_RCU_READER)))
		pause_unless_traced("rcu_read_lock");
	enter_section(BDIO_RCU_READER);
}

void rcu_read_unlock(void)
{
	ENTER();
	leave_section(BDIO_RCU_READER);
	if (!find_hold(current, SECTION_ID(BDIO_RCU_READER)))
		pause_unless_traced("");
}

static bool readers_have_left(const struct task *task)
{
	return grace_period_is_over(task->wait.value);
}

void synchronize_rcu(void)
{
	ENTER();
	may_sleep("synchronize_rcu");
	wait_for((struct wait){ .is_over = readers_have_left, .value = moment, .name = "a grace period" }, "ends a grace period");
	pause_unless_traced("");
}

static bool callback_is_due(const struct task *task)
{
	(void)task;
	return grace_period_is_over(callbacks->moment);
}

static void run_callbacks(void)
{
	const struct wait turn = { .is_over = callback_is_due, .name = "a grace period" };

	for (struct callback *first; (first = callbacks);) {
		static const char LABEL[] = "the grace period ends that was asked for";

		site = first->site;
		if (scheduled)
			tell(EVENT_NOTE, 0, 0, LABEL, strlen(LABEL));
		if (first->function) {
			check_access(first->object, sizeof(struct rcu_head), true);
			((struct rcu_head *)first->object)->next = NULL;
			run_in_softirq((void (*)(void *))first->function, first->object);
			check_nothing_held();
		} else {
			release_watched(BDIO_KVMALLOC, first->object);
		}
		callbacks = first->next;
		__real_free(first);
		if (callbacks)
			wait_for(turn, "");
	}
	callbacks_end = &callbacks;
}

static void add_callback(rcu_callback_t function, const void *object)
{
	struct callback *callback = needed(__real_malloc(sizeof(*callback)));

	*callback = (struct callback){ function, (void *)object, site, ++moment, NULL };
	if (!callbacks)
		start_in_background(run_callbacks, (struct wait){ .is_over = callback_is_due });
	*callbacks_end = callback;
	callbacks_end = &callback->next;
}

void bdio_call_rcu(struct rcu_head *head, rcu_callback_t callback)
{
	ENTER();
	touch(head, sizeof(*head), BDIO_WRITES | MARKED);
	if (head->next == head)
		fail("C-MEMORY-SAFE", "call_rcu is given an rcu_head that is still waiting for its grace period");
	*head = (struct rcu_head){ head, callback };
	add_callback(callback, head);
	unawaited_site = site;
}

void bdio_free_after_grace_period(const void *memory)
{
	ENTER();
	if (!ZERO_OR_NULL_PTR(memory))
		add_callback(NULL, memory);
}

static bool earlier_callbacks_have_run(const struct task *task)
{
	return !callbacks || callbacks->moment > task->wait.value;
}

void bdio_rcu_barrier(void)
{
	ENTER();
	may_sleep("rcu_barrier");
	unawaited_site = NULL;
	wait_for((struct wait){ .is_over = earlier_callbacks_have_run, .value = moment, .name = "RCU callbacks" }, "ends rcu_barrier");
}

void bdio_srcu_read(struct srcu_struct *srcu, bool enters)
{
	ENTER();
	unsigned id = id_of(&srcu->readers, BDIO_SLEEPS, "srcu");

	if (enters)
		add_hold(id, SECTION, "srcu_read_lock");
	else
		drop_hold(own_hold(&srcu->readers, SECTION, "srcu_read_lock"));
}

static bool srcu_readers_have_left(const struct task *waiter)
{
	for_each_task(task)
		for_each_hold(task, hold)
			if (hold->id == (uintptr_t)waiter->wait.object && hold->since <= waiter->wait.value)
				return false;
	return true;
}

void bdio_synchronize_srcu(struct srcu_struct *srcu)
{
	ENTER();
	may_sleep("synchronize_srcu");
	uintptr_t id = id_of(&srcu->readers, BDIO_SLEEPS, "srcu");
	wait_for((struct wait){ srcu_readers_have_left, (void *)id, moment, 0, "a grace period" }, "ends a grace period");
}
