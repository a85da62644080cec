/* Work items, timers and threads. Each item runs as a task of its own, so any may overtake another. */

enum { MAX_WORKERS = 200 };

struct queued_work {
	struct work_struct *work;
	struct workqueue_struct *queue;
	unsigned long due;
	u64 moment;
	void *site;
	struct queued_work *next;
};

struct thread {
	struct task_struct identity;
	int (*function)(void *data);
	void *data;
	int result;
	unsigned has_ended;
};

struct workqueue_struct bdio_system_queue, bdio_timer_queue = { .in_softirq = true };
/* Oldest first. */
static struct queued_work *pending_work;
/* The task that will take the next item. */
static struct task *idle_worker;

static void forget_work(void)
{
	for (struct queued_work *next; pending_work; pending_work = next) {
		next = pending_work->next;
		__real_free(pending_work);
	}
	for_each_task(task)
		__real_free(task->work);
	idle_worker = NULL;
}

static struct queued_work **pending_link(const struct work_struct *work)
{
	struct queued_work **link = &pending_work;

	while (*link && (*link)->work != work)
		link = &(*link)->next;
	return link;
}

static unsigned long next_work_due(void)
{
	unsigned long next = 0;

	for (const struct queued_work *item = pending_work; item; item = item->next)
		if (item->due > now)
			next = min_not_zero(next, item->due);
	return next;
}

static void check_no_work_in(const char *start, size_t bytes)
{
	for (const struct queued_work *item = pending_work; item; item = item->next)
		if ((uintptr_t)item->work - (uintptr_t)start < bytes)
			fail("C-MEMORY-SAFE", "it frees a work item or timer that is still pending (since @%p)", item->site);
}

/* An item never runs beside itself. */
static bool can_start(const struct queued_work *item)
{
	int active = 0;

	for_each_task(task) {
		if (task->work && task->work->work == item->work)
			return false;
		active += task->work && task->work->queue == item->queue;
	}
	return item->due <= now && live_count < MAX_WORKERS && (!item->queue->max_active || active < item->queue->max_active);
}

static struct queued_work **startable_link(void)
{
	struct queued_work **link = &pending_work;

	while (*link && !can_start(*link))
		link = &(*link)->next;
	return link;
}

static bool worker_has_business(const struct task *task)
{
	(void)task;
	return !pending_work || *startable_link();
}

static void run_work(void);

static void keep_a_worker_idle(void)
{
	if (pending_work && !idle_worker)
		idle_worker = start_in_background(run_work, (struct wait){ .is_over = worker_has_business });
}

static void touch_work(const struct work_struct *work, unsigned how)
{
	touch(&work->initialized, sizeof(work->initialized), how | MARKED | BDIO_INTERNAL);
	if (work->initialized != BDIO_FRESH_LOCK)
		fail("PORT-ENV-USE", "a work item or timer was never initialized");
}

static void run_work(void)
{
	struct queued_work **link = startable_link(), *item = current->work = *link;

	idle_worker = NULL;
	if (!item)
		return;
	*link = item->next;
	keep_a_worker_idle();
	const char *label = item->queue->in_softirq ? "the timer fires that was set" : "the work starts that was queued";
	site = item->site;
	if (scheduled)
		tell(EVENT_NOTE, 0, 0, label, strlen(label));
	touch_work(item->work, BDIO_WRITES);
	if (item->queue->in_softirq)
		run_in_softirq((void (*)(void *))item->work->func, item->work);
	else
		item->work->func(item->work);
	check_nothing_held();
	current->work = NULL;
	__real_free(item);
}

bool bdio_queue_work(struct workqueue_struct *queue, struct work_struct *work, unsigned long delay)
{
	ENTER();
	touch_work(work, BDIO_UPDATES);
	check_access(queue, sizeof(*queue), false);
	struct queued_work **link = pending_link(work);
	for_each_task(task)
		if (task->cancels == work)
			return false;
	if (*link)
		return false;
	*link = needed(__real_malloc(sizeof(**link)));
	**link = (struct queued_work){ work, queue, now + min(delay, (unsigned long)INT_MAX), ++moment, site, NULL };
	keep_a_worker_idle();
	note_progress(current);
	return true;
}

bool bdio_work_pending(const struct work_struct *work)
{
	ENTER();
	touch_work(work, BDIO_WRITES);
	return *pending_link(work);
}

/* `object` is an item or a queue. What waits for its delay is in no queue yet. */
static bool is_flushed_by(const struct queued_work *item, const struct wait *flush)
{
	return item && (flush->object == item->work || flush->object == item->queue) && item->moment <= flush->value && item->due <= now;
}

static bool is_flushed(const struct task *waiter)
{
	for (const struct queued_work *item = pending_work; item; item = item->next)
		if (is_flushed_by(item, &waiter->wait))
			return false;
	for_each_task(task)
		if (is_flushed_by(task->work, &waiter->wait))
			return false;
	return true;
}

static bool flush(const void *object)
{
	current->wait = (struct wait){ is_flushed, object, moment, 0, "a work item" };
	bool waits = !is_flushed(current);
	wait_for(current->wait, "has waited for work");
	return waits;
}

bool bdio_flush_work(struct workqueue_struct *queue, struct work_struct *work, bool hurries)
{
	ENTER();
	may_sleep("flushing work");
	if (work)
		touch_work(work, BDIO_UPDATES);
	if (hurries && *pending_link(work))
		(*pending_link(work))->due = now;
	return flush(work ? (void *)work : queue);
}

bool bdio_cancel_work(struct work_struct *work, enum bdio_patience patience)
{
	ENTER();
	if (patience == BDIO_WAITS_ASLEEP)
		may_sleep("cancel_work_sync");
	touch_work(work, BDIO_UPDATES);
	struct queued_work **link = pending_link(work), *item = *link;
	bool was_pending = item;
	if (item)
		*link = item->next;
	__real_free(item);
	if (patience != BDIO_GOES_ON) {
		current->cancels = work;
		flush(work);
		current->cancels = NULL;
	}
	return was_pending;
}

void bdio_destroy_workqueue(struct workqueue_struct *queue)
{
	ENTER();
	may_sleep("destroy_workqueue");
	check_access(queue, sizeof(*queue), true);
	while (flush(queue))
		;
	for (const struct queued_work *item = pending_work; item; item = item->next)
		if (item->queue == queue)
			fail("C-MEMORY-SAFE", "it destroys a work queue while delayed work is pending (since @%p)", item->site);
	release(BDIO_KMALLOC, queue);
}

struct task_struct *bdio_current(void)
{
	return current->identity;
}

static bool is_woken(const struct task *task)
{
	return task->identity->bdio_state == TASK_RUNNING;
}

static void run_thread(void)
{
	struct thread *thread = container_of(current->identity, struct thread, identity);

	thread->result = thread->identity.bdio_should_stop ? -EINTR : thread->function(thread->data);
	check_nothing_held();
	current->identity = &current->own_identity;
	thread->has_ended = true;
	if (!thread->identity.bdio_should_stop)
		release(THREAD, thread);
}

struct task_struct *bdio_create_thread(int (*function)(void *data), void *data)
{
	ENTER();
	struct thread *thread = may_allocate(GFP_KERNEL) ? obtain(THREAD, 1, sizeof(*thread), true) : NULL;

	if (!thread)
		return ERR_PTR(-ENOMEM);
	*thread = (struct thread){ .identity.bdio_state = TASK_UNINTERRUPTIBLE, .function = function, .data = data };
	return start_in_background(run_thread, (struct wait){ .is_over = is_woken })->identity = &thread->identity;
}

static int wake(struct task_struct *task)
{
	touch(&task->bdio_state, sizeof(task->bdio_state), BDIO_UPDATES | MARKED | BDIO_INTERNAL);
	bool slept = task->bdio_state != TASK_RUNNING;
	task->bdio_state = TASK_RUNNING;
	task->bdio_wakeups++;
	return slept;
}

int bdio_wake_task(struct task_struct *task)
{
	ENTER();
	return wake(task);
}

static bool thread_has_ended(const struct task *waiter)
{
	return ((const struct thread *)waiter->wait.object)->has_ended;
}

int bdio_stop_thread(struct task_struct *identity)
{
	struct thread *thread = container_of(identity, struct thread, identity);

	ENTER();
	may_sleep("kthread_stop");
	touch(&identity->bdio_should_stop, sizeof(bool), BDIO_WRITES | MARKED | BDIO_INTERNAL);
	identity->bdio_should_stop = true;
	wake(identity);
	wait_for((struct wait){ .is_over = thread_has_ended, .object = thread, .name = "a thread to stop" }, "has stopped a thread");
	int result = thread->result;
	release(THREAD, thread);
	return result;
}
