/*
 * Calls, and what they start in the background, run as coroutines, one at a time. The verifier's scheduler says which.
 * While a call runs alone, the host passes the turn round by itself.
 */

enum { MAX_CALLS = 256, MAX_TASKS = 512, MAX_HELD = 1024, STACK_BYTES = 1 << 20, STACK_GUARD_BYTES = 1 << 20 };
enum { BUSY_STEPS = 10000, SPIN_WATCHES = 16, MAX_TORN_BYTES = 64 };

struct task;

/* A lock, or with SECTION in `how` a stretch such as an RCU reader's, which keeps nobody out. */
enum { SECTION = 4 };

struct hold {
	unsigned id;
	int how;
	const char *name;
	void *site;
	u64 since;
};

struct wait {
	/* NULL if the task only has to be given its turn. */
	bool (*is_over)(const struct task *task);
	const void *object;
	u64 value;
	/* In jiffies, or 0. */
	unsigned long deadline;
	const char *name;
};

/* What a task has read since it last got anywhere, to tell that it spins. */
struct spin {
	struct {
		const void *address, *site;
		u64 value;
		unsigned bytes;
	} watches[SPIN_WATCHES];
	unsigned count, repeats, patience;
};

/* A store of several words that the compiler is about to make, and what it replaces. */
struct wide_store {
	char *at;
	size_t bytes;
	void *site;
	char old[MAX_TORN_BYTES];
};

struct task {
	/* Kept from one use of the slot to the next. */
	ucontext_t context;
	char *stack;
	struct buffer calls, read_bytes;
	struct hold held[MAX_HELD];

	/* Cleared from here on. */
	void (*body)(void);
	bool is_call, is_stuck;
	/* As the verifier has last heard. */
	bool is_announced, is_said_blocked;
	struct wait wait;
	/* Accesses of one owner do not race. */
	unsigned owner;
	u64 began;
	const struct call *call;
	/* Exact in size and freed on return, so that AddressSanitizer guards them. */
	void *block_buffer;
	struct iov_iter *iter;

	/* A lock is listed from when it is asked for. Until it is granted, `awaited` points at it. */
	struct hold *awaited;
	unsigned held_count, mapped_pages, promises[BDIO_PROMISES];
	void *map_site, *interrupts_off_site, *reclaim_site;
	u64 interrupts_off_since;
	bool in_softirq, is_pinned;
	unsigned cpu;

	/* The accesses that it has stopped in front of. */
	const struct access *poised;
	unsigned poised_count, busy_steps;
	const volatile void *marked;
	int expects_races;
	bool reads_optimistically;
	struct spin spin;
	struct wide_store wide_store;

	struct queued_work *work;
	const struct work_struct *cancels;
	struct task_struct *identity, own_identity;
	unsigned wakeups_seen;
	struct bio_list *later_bios;
};

static struct task tasks[MAX_TASKS];
/* Oldest first. */
static struct task *live[MAX_TASKS];
static size_t live_count;
static struct task *current;
static ucontext_t main_context;
static const void *main_stack;
static size_t main_stack_bytes;

/* The verifier gives out the turns. If not, nothing overlaps the call and nothing fails, so it stops only to read the SSD. */
static bool scheduled;
/* Accesses are traced, and calls overlap now or stand for ones that will. */
static bool watching;
static bool verifier_has_turn;
/* `moment` orders events. `now` is the driver's clock, which moves between calls, and when nothing else can. */
static u64 moment;
static unsigned long now;
static unsigned owners;

/* Of the last COMMAND_RESUME. */
static double answer;
static struct buffer answer_body;

#define for_each_task(task) for (struct task **at = live, *task; at < live + live_count && (task = *at, true); at++)

static unsigned long next_work_due(void);

static bool overflows_stack(const void *address)
{
	return current && (uintptr_t)current->stack - (uintptr_t)address <= STACK_GUARD_BYTES;
}

static bool is_on_stack_of(const struct task *task, const volatile void *address)
{
	return (uintptr_t)address - (uintptr_t)task->stack < STACK_BYTES;
}

/* Not swapcontext: AddressSanitizer answers that by forgetting the red zones of the stack. */
static void switch_context(ucontext_t *from, ucontext_t *to, const void *stack, size_t stack_bytes)
{
	volatile bool back = false;
	void *fake_stack = NULL;

	getcontext(from);
	if (!back) {
		back = true;
		__sanitizer_start_switch_fiber(&fake_stack, stack, stack_bytes);
		setcontext(to);
	}
	__sanitizer_finish_switch_fiber(fake_stack, NULL, NULL);
}

static void leave_task(void)
{
	void *own_site = site;

	current->wide_store.bytes = current->busy_steps = 0;
	switch_context(&current->context, &main_context, main_stack, main_stack_bytes);
	site = own_site;
}

static void enter_driver(void)
{
	ticks = 0;
	driver_runs = true;
}

static bool is_live(const struct task *wanted)
{
	for_each_task(task)
		if (task == wanted)
			return true;
	return false;
}

static void retire(struct task *retired)
{
	size_t kept = 0;

	for_each_task(task)
		if (task != retired)
			live[kept++] = task;
	live_count = kept;
}

static struct task *first_call(void)
{
	for_each_task(task)
		if (task->is_call)
			return task;
	return NULL;
}

static bool is_ready(const struct task *task)
{
	const struct wait *wait = &task->wait;

	return !wait->is_over || task->is_stuck || (wait->deadline && now >= wait->deadline) || wait->is_over(task);
}

/* Makes some task ready if a call is in flight: time passes, or else the call learns that it would wait for ever. */
static void ensure_progress(void)
{
	for (struct task *call = first_call(); call;) {
		unsigned long next = next_work_due();

		for_each_task(task) {
			if (is_ready(task))
				return;
			next = min_not_zero(next, task->wait.deadline);
		}
		if (next)
			now = next;
		else
			call->is_stuck = true;
	}
}

static void announce_states(void)
{
	if (!scheduled)
		return;
	ensure_progress();
	for_each_task(task) {
		bool blocked = !is_ready(task);

		if (!task->is_announced || blocked != task->is_said_blocked)
			tell(EVENT_STATE, task - tasks, blocked, NULL, 0);
		task->is_announced = true;
		task->is_said_blocked = blocked;
	}
}

/* Tells the verifier, and waits for its answer. Other tasks may run in between. */
static double ask(enum event_type type, double value, double extra, const void *body, size_t bytes)
{
	announce_states();
	emit(type, value, extra, body, bytes);
	verifier_has_turn = true;
	leave_task();
	enter_driver();
	return answer;
}

static void let_others_run(const char *label)
{
	if (scheduled)
		ask(EVENT_PAUSE, 0, 0, label, strlen(label));
}

/* Ends a wait that has had its turn. Returns false if the time ran out. */
static bool end_wait(void)
{
	struct wait *wait = &current->wait;

	if (current->is_stuck)
		fail("PORT-NO-DEADLOCK", "it waits for %s, and nothing is left that could end the wait", wait->name);
	bool is_over = !wait->is_over || wait->is_over(current);
	*wait = (struct wait){ 0 };
	return is_over;
}

static bool wait_for(struct wait wait, const char *label)
{
	current->wait = wait;
	if (scheduled)
		let_others_run(label);
	else if (!is_ready(current))
		leave_task();
	return end_wait();
}

static bool never(const struct task *task)
{
	(void)task;
	return false;
}

/* Where accesses are no points, a task that does not stop may be busy waiting for another. */
static void share_the_time(void)
{
	if (live_count > 1 && (!scheduled || !watching) && ++current->busy_steps > BUSY_STEPS)
		wait_for((struct wait){ .is_over = never, .deadline = now + 1 }, "");
}

static void task_main(void)
{
	__sanitizer_finish_switch_fiber(NULL, &main_stack, &main_stack_bytes);
	if (scheduled)
		enter_driver();
	end_wait();
	current->body();
	retire(current);
	if (scheduled && !current->is_call) {
		announce_states();
		emit(EVENT_RETURN, 0, 0, NULL, 0);
	}
	verifier_has_turn = scheduled || current->is_call;
	leave_task();
}

static struct task *prepare_task(struct task *task, void (*body)(void))
{
	if (!task->stack) {
		char *guard = needed(mmap(NULL, STACK_GUARD_BYTES + STACK_BYTES, PROT_NONE,
					  MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
		task->stack = guard + STACK_GUARD_BYTES;
		mprotect(task->stack, STACK_BYTES, PROT_READ | PROT_WRITE);
	}
	memset(&task->body, 0, sizeof(*task) - offsetof(struct task, body));
	task->body = body;
	task->is_call = task->is_announced = task < tasks + MAX_CALLS;
	task->owner = MAX_CALLS + ++owners;
	task->began = ++moment;
	task->identity = &task->own_identity;
	task->own_identity.pid = 1 + (task - tasks);
	getcontext(&task->context);
	task->context.uc_stack = (stack_t){ .ss_sp = task->stack, .ss_size = STACK_BYTES };
	makecontext(&task->context, task_main, 0);
	return live[live_count++] = task;
}

/* It starts once `wait` is over. */
static struct task *start_in_background(void (*body)(void), struct wait wait)
{
	struct task *task = tasks + MAX_CALLS;

	while (task < tasks + MAX_TASKS && is_live(task))
		task++;
	if (task == tasks + MAX_TASKS)
		fail("PORT-ENV-USE", "it has more than %d threads and work items running at once", MAX_TASKS - MAX_CALLS);
	prepare_task(task, body)->wait = wait;
	return task;
}

/* The ready task that has waited longest. */
static struct task *next_in_turn(void)
{
	ensure_progress();
	for_each_task(task) {
		if (is_ready(task)) {
			retire(task);
			return live[live_count++] = task;
		}
	}
	return NULL;
}

static void run_until_asked(struct task *task)
{
	verifier_has_turn = false;
	for (current = task; current; current = verifier_has_turn ? NULL : next_in_turn()) {
		current_index = current - tasks;
		switch_context(&main_context, &current->context, current->stack, STACK_BYTES);
	}
	driver_runs = false;
}

static bool background_rests(const struct task *waiter)
{
	for_each_task(task)
		if (task != waiter && is_ready(task))
			return false;
	return true;
}

/* For a call that runs alone. The bound is for work that never ends. */
static void let_background_run(unsigned most_turns)
{
	while (!scheduled && most_turns-- > 0 && !background_rests(current))
		leave_task();
}

static void abandon_tasks(void)
{
	for_each_task(task) {
		__asan_unpoison_memory_region(task->stack, STACK_BYTES);
		__real_free(task->block_buffer);
		__real_free(task->iter);
	}
	live_count = moment = owners = 0;
	now = 1;
}
