/* Where a task may sleep, and which CPU it is on. */

static const char *const SECTIONS[] = { "preempt_disable", "local_bh_disable", "kmap_atomic", "rcu_read_lock" };
/* Above the id of any lock. */
#define SECTION_ID(section) (BDIO_FRESH_LOCK + 1 + (section))

static unsigned calls_begun;

#define for_each_hold(task, hold) for (struct hold *hold = (struct hold *)(task)->held; hold < (task)->held + (task)->held_count; hold++)

static struct hold *find_hold(const struct task *task, unsigned id)
{
	for (unsigned i = task->held_count; i-- > 0;)
		if (task->held[i].id == id)
			return (struct hold *)&task->held[i];
	return NULL;
}

/* An RCU reader can be preempted. */
static bool is_atomic(void)
{
	for_each_hold(current, hold)
		if ((hold->how & BDIO_SPINS) && hold->id != SECTION_ID(BDIO_RCU_READER))
			return true;
	return false;
}

static bool stays_on_cpu(void)
{
	return is_atomic() || current->interrupts_off_site || current->promises[BDIO_NO_MIGRATION];
}

static struct hold *add_hold(unsigned id, int how, const char *name)
{
	if (current->held_count == MAX_HELD)
		fail("PORT-ENV-USE", "it holds more than %d locks at once", MAX_HELD);
	struct hold *hold = &current->held[current->held_count++];
	*hold = (struct hold){ id, how, name, site, ++moment };
	return hold;
}

static void drop_hold(struct hold *hold)
{
	memmove(hold, hold + 1, (current->held + --current->held_count - hold) * sizeof(*hold));
	current->is_pinned = current->is_pinned && stays_on_cpu();
}

static void may_sleep(const char *what)
{
	if (current->in_softirq)
		fail("C-ATOMIC-CONTEXT", "%s may sleep, but runs in a timer or an RCU callback", what);
	for_each_hold(current, hold)
		if (hold->how & BDIO_SPINS)
			fail("C-ATOMIC-CONTEXT", "%s may sleep, but runs %s %s%s (taken at @%p)", what,
			     hold->id == SECTION_ID(BDIO_KMAP_ATOMIC) ? "inside" : "under",
			     hold->how & SECTION ? "" : "the spinlock ", hold->name, hold->site);
	if (current->interrupts_off_site)
		fail("C-ATOMIC-CONTEXT", "%s may sleep, but interrupts are still off (since @%p)", what, current->interrupts_off_site);
}

static void check_nothing_held(void)
{
	static const char *const PROMISES[] = { "migrate_disable", "pagefault_disable", "memalloc_noio_save", "memalloc_nofs_save" };

	if (current->mapped_pages > 0 || find_hold(current, SECTION_ID(BDIO_KMAP_ATOMIC)))
		fail("PORT-ENV-USE", "it returned with a page still mapped; its last kmap was at @%p", current->map_site);
	if (current->held_count > 0)
		fail("PORT-NO-DEADLOCK", "it returned with the lock %s held, taken at @%p", current->held[0].name,
		     current->held[0].site);
	if (current->interrupts_off_site)
		fail("C-ATOMIC-CONTEXT", "it returned with interrupts still off (since @%p)", current->interrupts_off_site);
	for (size_t i = 0; i < BDIO_PROMISES; i++)
		if (current->promises[i])
			fail("PORT-ENV-USE", "it returned without undoing %s", PROMISES[i]);
}

static void enter_section(enum bdio_section section)
{
	add_hold(SECTION_ID(section), BDIO_SPINS | SECTION, SECTIONS[section]);
}

static void leave_section(enum bdio_section section)
{
	struct hold *hold = find_hold(current, SECTION_ID(section));

	if (!hold)
		fail("PORT-ENV-USE", "it undoes %s, which it has not called", SECTIONS[section]);
	drop_hold(hold);
}

/* Runs a timer or an RCU callback. */
static void run_in_softirq(void (*function)(void *argument), void *argument)
{
	current->in_softirq = true;
	enter_section(BDIO_NO_SOFTIRQS);
	function(argument);
	leave_section(BDIO_NO_SOFTIRQS);
	current->in_softirq = false;
}

void bdio_enter(enum bdio_section section)
{
	ENTER();
	enter_section(section);
}

void bdio_leave(enum bdio_section section)
{
	ENTER();
	leave_section(section);
}

unsigned long bdio_set_interrupts(bool off)
{
	ENTER();
	void *since = current->interrupts_off_site;

	if (off && !since)
		current->interrupts_off_since = ++moment;
	current->interrupts_off_site = !off ? NULL : since ? since : site;
	current->is_pinned = current->is_pinned && stays_on_cpu();
	return since != NULL;
}

void bdio_promise(enum bdio_promise promise, int change)
{
	ENTER();
	if (change < 0 && current->promises[promise] == 0)
		fail("PORT-ENV-USE", "it enables or restores what it has not disabled or saved");
	current->promises[promise] += change;
	current->is_pinned = current->is_pinned && stays_on_cpu();
}

static bool page_faults_are_off(void)
{
	return current->promises[BDIO_NO_PAGE_FAULTS] || find_hold(current, SECTION_ID(BDIO_KMAP_ATOMIC));
}

bool bdio_is_so(enum bdio_fact fact)
{
	return fact == BDIO_IS_ATOMIC	 ? is_atomic() :
	       fact == BDIO_IRQS_ARE_OFF ? current->interrupts_off_site != NULL :
	       fact == BDIO_IN_SOFTIRQ	 ? current->in_softirq :
					   page_faults_are_off();
}

void bdio_may_sleep(const char *name)
{
	ENTER();
	may_sleep(name);
}

static unsigned free_cpus(void)
{
	unsigned mask = BIT(NR_CPUS) - 1;

	for_each_task(task)
		if (task->is_pinned)
			mask &= ~BIT(task->cpu);
	return mask;
}

static bool a_cpu_is_free(const struct task *task)
{
	(void)task;
	return free_cpus() != 0;
}

/* Overlapping calls crowd on the first CPU that none is tied to. Calls that run alone take turns on two. */
unsigned bdio_cpu(void)
{
	ENTER();
	if (current->is_pinned)
		return current->cpu;
	if (!a_cpu_is_free(current))
		wait_for((struct wait){ .is_over = a_cpu_is_free, .name = "a CPU" }, "gets a CPU");
	unsigned mask = free_cpus();
	current->cpu = !watching && calls_begun % 2 && (mask & 2) ? 1 : __ffs(mask);
	current->is_pinned = stays_on_cpu();
	return current->cpu;
}
