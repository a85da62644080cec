/* Calls run as coroutines, one at a time. The verifier's scheduler says which. */

enum { MAX_TASKS = 256, MAX_HELD = 1024, STACK_BYTES = 1 << 20, STACK_GUARD_BYTES = 1 << 20 };

struct held_lock {
	unsigned id;
	int how;
	const char *name;
	void *site;
};

struct task {
	ucontext_t context;
	char *stack;
	void (*body)(void);
	bool live;
	/* Nothing overlaps it, and nothing fails, so it stops only to read the SSD. */
	bool alone;
	struct buffer calls, read_bytes;
	/* Exact in size and freed on return, so that AddressSanitizer guards them. */
	void *block_buffer;
	struct iov_iter *iter;
	/* A lock is listed from when it is asked for. Until it is granted, `awaited` points at it. */
	struct held_lock held[MAX_HELD], *awaited;
	unsigned held_count, rcu_depth, mapped_pages, atomic_maps;
	void *map_site;
};

static struct task tasks[MAX_TASKS];
static size_t tasks_used;
static struct task *current;
static ucontext_t main_context;
static const void *main_stack;
static size_t main_stack_bytes;

/* Of the last COMMAND_RESUME. */
static double answer;
static struct buffer answer_body;

static struct task *task_at(size_t index)
{
	tasks_used = max(tasks_used, index + 1);
	return needed(index < MAX_TASKS ? &tasks[index] : NULL);
}

static bool overflows_stack(const void *address)
{
	return current && (uintptr_t)current->stack - (uintptr_t)address <= STACK_GUARD_BYTES;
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
	switch_context(&current->context, &main_context, main_stack, main_stack_bytes);
}

static void task_main(void)
{
	__sanitizer_finish_switch_fiber(NULL, &main_stack, &main_stack_bytes);
	current->body();
	current->live = false;
	leave_task();
}

static void resume_task(struct task *task)
{
	current = task;
	switch_context(&main_context, &task->context, task->stack, STACK_BYTES);
	current = NULL;
}

static void start_task(struct task *task, void (*body)(void))
{
	if (!task->stack) {
		char *guard = needed(mmap(NULL, STACK_GUARD_BYTES + STACK_BYTES, PROT_NONE,
					  MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
		task->stack = guard + STACK_GUARD_BYTES;
		mprotect(task->stack, STACK_BYTES, PROT_READ | PROT_WRITE);
	}
	task->body = body;
	task->live = true;
	task->awaited = NULL;
	task->held_count = task->rcu_depth = task->mapped_pages = task->atomic_maps = 0;
	getcontext(&task->context);
	task->context.uc_stack = (stack_t){ .ss_sp = task->stack, .ss_size = STACK_BYTES };
	makecontext(&task->context, task_main, 0);
	resume_task(task);
}

static void abandon_tasks(void)
{
	for (struct task *task = tasks; task < tasks + tasks_used; task++) {
		if (task->live)
			__asan_unpoison_memory_region(task->stack, STACK_BYTES);
		task->live = false;
	}
}

static void enter_driver(void)
{
	ticks = 0;
	driver_runs = true;
}

/* Tells the verifier, and waits for its answer. Other calls may run in between. */
static double ask(enum event_type type, double value, double extra, const void *body, size_t bytes)
{
	void *own_site = site;

	emit(type, value, extra, body, bytes);
	leave_task();
	site = own_site;
	enter_driver();
	return answer;
}

static void let_others_run(const char *label)
{
	if (!current->alone)
		ask(EVENT_PAUSE, 0, 0, label, strlen(label));
}
