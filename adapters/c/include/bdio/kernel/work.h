/* Work queues, timers and threads. They run in the background, where the scheduler interleaves them with the calls. */

struct work_struct;
typedef void (*work_func_t)(struct work_struct *work);

/* The host keeps which are pending and which run. */
struct work_struct {
	work_func_t func;
	unsigned initialized;
};

struct delayed_work {
	struct work_struct work;
};

struct workqueue_struct {
	int max_active;
	/* Its items are timers, which may not sleep. */
	bool in_softirq;
};

enum { WQ_UNBOUND = 2, WQ_FREEZABLE = 4, WQ_MEM_RECLAIM = 8, WQ_HIGHPRI = 16, WQ_CPU_INTENSIVE = 32, WQ_SYSFS = 64 };
extern struct workqueue_struct bdio_system_queue, bdio_timer_queue;
#define system_wq (&bdio_system_queue)
#define system_highpri_wq system_wq
#define system_long_wq system_wq
#define system_unbound_wq system_wq
#define system_freezable_wq system_wq
#define system_power_efficient_wq system_wq

bool bdio_queue_work(struct workqueue_struct *queue, struct work_struct *work, unsigned long delay);
/* How a cancellation waits for an item that is running. It returns whether the item was pending. */
enum bdio_patience { BDIO_GOES_ON, BDIO_WAITS_ASLEEP, BDIO_WAITS_SPINNING };
bool bdio_cancel_work(struct work_struct *work, enum bdio_patience patience);
bool bdio_work_pending(const struct work_struct *work);
/* Waits for what is queued or runs now: of one item, or else of the whole queue. Returns whether there was any. */
bool bdio_flush_work(struct workqueue_struct *queue, struct work_struct *work, bool hurries);
void bdio_destroy_workqueue(struct workqueue_struct *queue);

BDIO_INLINE struct workqueue_struct *bdio_alloc_workqueue(int max_active)
{
	struct workqueue_struct *queue = kzalloc(sizeof(*queue), GFP_KERNEL);

	if (queue)
		queue->max_active = max_active;
	return queue;
}

BDIO_INLINE bool mod_delayed_work(struct workqueue_struct *queue, struct delayed_work *delayed, unsigned long delay)
{
	bool was_pending = bdio_cancel_work(&delayed->work, BDIO_GOES_ON);

	bdio_queue_work(queue, &delayed->work, delay);
	return was_pending;
}

/* A limit holds for each CPU, so only an ordered queue runs one item at a time. */
#define alloc_workqueue(name, flags, max_active, ...) ((void)(flags), (void)(max_active), bdio_alloc_workqueue(0))
#define alloc_ordered_workqueue(name, flags, ...) ((void)(flags), bdio_alloc_workqueue(1))
#define create_workqueue(name) bdio_alloc_workqueue(0)
#define create_singlethread_workqueue(name) bdio_alloc_workqueue(1)
#define destroy_workqueue bdio_destroy_workqueue
#define flush_workqueue(queue) ((void)bdio_flush_work(queue, NULL, false))
#define drain_workqueue(queue) do {} while (bdio_flush_work(queue, NULL, false))
#define flush_scheduled_work() flush_workqueue(system_wq)

#define DECLARE_WORK(name, function) struct work_struct name = { function, BDIO_FRESH_LOCK }
#define DECLARE_DELAYED_WORK(name, function) struct delayed_work name = { { function, BDIO_FRESH_LOCK } }
#define INIT_WORK(item, function) ((void)(*(item) = (struct work_struct){ function, BDIO_FRESH_LOCK }))
#define INIT_DELAYED_WORK(delayed, function) INIT_WORK(&(delayed)->work, function)
#define INIT_WORK_ONSTACK INIT_WORK
#define destroy_work_on_stack(item) ((void)(item))
#define to_delayed_work(item) container_of(item, struct delayed_work, work)
#define queue_work(queue, item) bdio_queue_work(queue, item, 0)
#define queue_work_on(cpu, queue, item) queue_work(queue, item)
#define queue_delayed_work(queue, delayed, delay) bdio_queue_work(queue, &(delayed)->work, delay)
#define schedule_work(item) queue_work(system_wq, item)
#define schedule_delayed_work(delayed, delay) queue_delayed_work(system_wq, delayed, delay)
#define work_pending bdio_work_pending
#define delayed_work_pending(delayed) work_pending(&(delayed)->work)
#define flush_work(item) bdio_flush_work(NULL, item, false)
#define flush_delayed_work(delayed) bdio_flush_work(NULL, &(delayed)->work, true)
#define cancel_work(item) bdio_cancel_work(item, BDIO_GOES_ON)
#define cancel_work_sync(item) bdio_cancel_work(item, BDIO_WAITS_ASLEEP)
#define cancel_delayed_work(delayed) cancel_work(&(delayed)->work)
#define cancel_delayed_work_sync(delayed) cancel_work_sync(&(delayed)->work)

struct timer_list {
	struct delayed_work delayed;
	unsigned long expires;
};

BDIO_INLINE int mod_timer(struct timer_list *timer, unsigned long expires)
{
	WRITE_ONCE(timer->expires, expires);
	return mod_delayed_work(&bdio_timer_queue, &timer->delayed, time_after(expires, jiffies) ? expires - jiffies : 0);
}

/* A timer begins with its work item, so its function can stand for the item's. */
#define DEFINE_TIMER(name, function) struct timer_list name = { { { (work_func_t)(void (*)(void))(function), BDIO_FRESH_LOCK } }, 0 }
#define timer_setup(timer, function, flags) INIT_DELAYED_WORK(&(timer)->delayed, (work_func_t)(void (*)(void))(function))
#define from_timer(variable, timer, member) container_of(timer, __typeof__(*variable), member)
#define add_timer(timer) ((void)mod_timer(timer, (timer)->expires))
#define timer_pending(timer) delayed_work_pending(&(timer)->delayed)
#define timer_delete(timer) cancel_delayed_work(&(timer)->delayed)
#define timer_delete_sync(timer) bdio_cancel_work(&(timer)->delayed.work, BDIO_WAITS_SPINNING)
#define timer_shutdown_sync timer_delete_sync
#define del_timer timer_delete
#define del_timer_sync timer_delete_sync

enum { TASK_RUNNING, TASK_INTERRUPTIBLE, TASK_UNINTERRUPTIBLE, TASK_KILLABLE, TASK_IDLE };

struct task_struct {
	int pid;
	unsigned flags;
	char comm[16];
	/* A sleep lasts while this is not TASK_RUNNING. */
	unsigned bdio_state;
	unsigned bdio_wakeups;
	bool bdio_should_stop;
};

struct task_struct *bdio_current(void);
struct task_struct *bdio_create_thread(int (*function)(void *data), void *data);
int bdio_stop_thread(struct task_struct *thread);
int bdio_wake_task(struct task_struct *task);
#define wake_up_process bdio_wake_task
#define BDIO_STATE(task, how) BDIO_MARKED(&(task)->bdio_state, (how) | BDIO_INTERNAL)

BDIO_INLINE void set_current_state(unsigned state) { *BDIO_STATE(bdio_current(), BDIO_WRITES) = state; }

BDIO_INLINE long schedule_timeout(long timeout)
{
	unsigned state = *BDIO_STATE(bdio_current(), BDIO_READS);

	if (state == TASK_RUNNING)
		yield();
	else
		timeout = bdio_wait_for_change(&bdio_current()->bdio_state, state, timeout, "wake_up_process");
	set_current_state(TASK_RUNNING);
	return timeout;
}

BDIO_INLINE void schedule(void) { schedule_timeout(MAX_SCHEDULE_TIMEOUT); }

BDIO_INLINE struct task_struct *bdio_woken(struct task_struct *thread)
{
	if (!IS_ERR(thread))
		wake_up_process(thread);
	return thread;
}

#define __set_current_state set_current_state
#define io_schedule schedule
#define io_schedule_timeout schedule_timeout
#define signal_pending(task) false
#define fatal_signal_pending(task) false
#define set_user_nice(task, nice) ((void)(task))
#define kthread_create(function, data, ...) bdio_create_thread(function, data)
#define kthread_run(function, data, ...) bdio_woken(bdio_create_thread(function, data))
#define kthread_should_stop() BDIO_PEEK(bdio_current()->bdio_should_stop)
#define kthread_stop bdio_stop_thread
