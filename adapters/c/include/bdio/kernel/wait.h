/* Time, wait queues, completions and semaphores. Nothing is ever interrupted by a signal. */

#define HZ 1000
#define MSEC_PER_SEC 1000L
#define USEC_PER_MSEC 1000L
#define USEC_PER_SEC 1000000L
#define NSEC_PER_USEC 1000L
#define NSEC_PER_MSEC 1000000L
#define NSEC_PER_SEC 1000000000L
#define MAX_SCHEDULE_TIMEOUT LONG_MAX
unsigned long bdio_jiffies(void);
#define jiffies bdio_jiffies()
#define get_jiffies_64() ((u64)jiffies)
#define msecs_to_jiffies(ms) ((unsigned long)(ms))
#define usecs_to_jiffies(us) DIV_ROUND_UP((unsigned long)(us), 1000)
#define jiffies_to_msecs(count) ((unsigned)(count))
#define time_after(a, b) ((long)((b) - (a)) < 0)
#define time_before(a, b) time_after(b, a)
#define time_after_eq(a, b) (!time_before(a, b))
#define time_before_eq(a, b) (!time_after(a, b))
#define ktime_get_ns() ((u64)jiffies * NSEC_PER_MSEC)
#define ktime_get() ((ktime_t)ktime_get_ns())
#define ktime_sub(a, b) ((a) - (b))
#define ktime_to_ns(time) (time)
#define ktime_to_us(time) ((time) / NSEC_PER_USEC)
#define ktime_to_ms(time) ((time) / NSEC_PER_MSEC)
#define ktime_us_delta(a, b) ktime_to_us((a) - (b))

#define msleep_interruptible(ms) __extension__({ msleep(ms); 0UL; })
#define ssleep(seconds) msleep(1000UL * (seconds))
#define usleep_range(least, most) bdio_sleep(usecs_to_jiffies(least), "usleep_range")
#define fsleep(us) usleep_range(us, us)
#define schedule_timeout_uninterruptible(count) __extension__({ bdio_sleep(count, "schedule_timeout"); 0L; })
#define schedule_timeout_interruptible schedule_timeout_uninterruptible
#define memalloc_retry_wait(gfp) msleep(1)
#define udelay(us) ((void)(us), cpu_relax())
#define ndelay udelay
#define mdelay udelay
#define yield() bdio_yield(true, "yield")

/* Sleeps until the word differs from `seen`. Returns the time left, which is 0 only if it ran out. */
long bdio_wait_for_change(const unsigned *word, unsigned seen, long timeout, const char *name);
#define BDIO_PEEK(word) (*BDIO_MARKED(&(word), BDIO_READS | BDIO_INTERNAL))
#define BDIO_BUMP(word, n) ((void)__atomic_fetch_add(BDIO_MARKED(&(word), BDIO_UPDATES | BDIO_INTERNAL), n, __ATOMIC_SEQ_CST))

BDIO_INLINE void bdio_check_initialized(unsigned mark)
{
	if (mark != BDIO_FRESH_LOCK)
		bdio_misuse("a wait queue, completion or semaphore was never initialized");
}

/* Every wake-up wakes all the waiters. */
typedef struct wait_queue_head {
	unsigned initialized, wakeups, waiters;
} wait_queue_head_t;
#define __WAIT_QUEUE_HEAD_INITIALIZER(name) { BDIO_FRESH_LOCK, 0, 0 }
#define DECLARE_WAIT_QUEUE_HEAD(name) wait_queue_head_t name = __WAIT_QUEUE_HEAD_INITIALIZER(name)
#define DECLARE_WAIT_QUEUE_HEAD_ONSTACK DECLARE_WAIT_QUEUE_HEAD
#define init_waitqueue_head(queue) ((void)(*(queue) = (wait_queue_head_t)__WAIT_QUEUE_HEAD_INITIALIZER(~)))

BDIO_INLINE void wake_up(wait_queue_head_t *queue) { bdio_check_initialized(queue->initialized); BDIO_BUMP(queue->wakeups, 1); }
BDIO_INLINE bool waitqueue_active(wait_queue_head_t *queue) { return BDIO_PEEK(queue->waiters) > 0; }
#define wake_up_all wake_up
#define wake_up_interruptible wake_up
#define wake_up_interruptible_all wake_up
#define wq_has_sleeper waitqueue_active

/* `before` and `after` go round each sleep. */
#define BDIO_WAIT_EVENT(queue, name, condition, timeout, before, after) __extension__({ \
	wait_queue_head_t *bdio_queue = (queue); \
	long bdio_left = (timeout); \
	bool bdio_holds = (condition); \
	if (!bdio_holds) { \
		bdio_check_initialized(bdio_queue->initialized); \
		BDIO_BUMP(bdio_queue->waiters, 1); \
		for (unsigned bdio_seen; bdio_seen = BDIO_PEEK(bdio_queue->wakeups), !(bdio_holds = (condition)) && bdio_left;) { \
			before; \
			bdio_left = bdio_wait_for_change(&bdio_queue->wakeups, bdio_seen, bdio_left, name); \
			after; \
		} \
		BDIO_BUMP(bdio_queue->waiters, -1); \
	} \
	bdio_holds && !bdio_left ? 1 : bdio_left; })
#define wait_event_timeout(queue, condition, timeout) \
	(bdio_may_sleep("wait_event"), BDIO_WAIT_EVENT(&(queue), #queue, condition, timeout, , ))
#define wait_event(queue, condition) ((void)wait_event_timeout(queue, condition, MAX_SCHEDULE_TIMEOUT))
#define wait_event_interruptible(queue, condition) __extension__({ wait_event(queue, condition); 0; })
#define wait_event_cmd(queue, condition, before, after) \
	((void)BDIO_WAIT_EVENT(&(queue), #queue, condition, MAX_SCHEDULE_TIMEOUT, before, after))
#define wait_event_lock_irq(queue, condition, lock) wait_event_cmd(queue, condition, spin_unlock_irq(&(lock)), spin_lock_irq(&(lock)))
#define wait_event_interruptible_timeout wait_event_timeout
#define wait_event_killable wait_event_interruptible
#define wait_event_freezable wait_event_interruptible
#define wait_event_idle wait_event
#define io_wait_event wait_event

/* The queue of those that wait on a bit or a variable. */
wait_queue_head_t *bdio_queue_of(const volatile void *address, int bit);
#define wake_up_bit(word, bit) wake_up(bdio_queue_of(word, bit))
#define wake_up_var(variable) wake_up_bit(variable, -1)
#define BDIO_WAIT_AT(word, bit, name, condition) __extension__({ \
	bdio_may_sleep(name); \
	(void)BDIO_WAIT_EVENT(bdio_queue_of(word, bit), name, condition, MAX_SCHEDULE_TIMEOUT, , ); \
	0; })
#define wait_var_event(variable, condition) ((void)BDIO_WAIT_AT(variable, -1, "wait_var_event", condition))
#define wait_on_bit(word, bit, state) BDIO_WAIT_AT(word, bit, "wait_on_bit", !test_bit(bit, word))
#define wait_on_bit_lock(word, bit, state) BDIO_WAIT_AT(word, bit, "wait_on_bit_lock", !test_and_set_bit(bit, word))
#define wait_on_bit_io wait_on_bit
#define wait_on_bit_lock_io wait_on_bit_lock
BDIO_INLINE void clear_and_wake_up_bit(int bit, void *word) { clear_bit(bit, word); wake_up_bit(word, bit); }

/* A count that can be waited for. UINT_MAX never runs out. */
struct completion {
	unsigned initialized, done;
};

BDIO_INLINE bool try_wait_for_completion(struct completion *c)
{
	bdio_check_initialized(c->initialized);
	volatile unsigned *done = BDIO_MARKED(&c->done, BDIO_UPDATES | BDIO_INTERNAL);
	unsigned count = bdio_peek(done);

	bdio_poke(done, count - (count > 0 && count < UINT_MAX));
	return count > 0;
}

BDIO_INLINE unsigned long bdio_wait_for_count(struct completion *c, long timeout, const char *name)
{
	bdio_may_sleep("waiting for a completion or semaphore");
	while (!try_wait_for_completion(c))
		if (!timeout || !(timeout = bdio_wait_for_change(&c->done, 0, timeout, name)))
			return 0;
	return timeout ? timeout : 1;
}

BDIO_INLINE void bdio_raise_count(struct completion *c, bool for_ever)
{
	bdio_check_initialized(c->initialized);
	volatile unsigned *done = BDIO_MARKED(&c->done, BDIO_UPDATES | BDIO_INTERNAL);

	bdio_poke(done, for_ever || bdio_peek(done) == UINT_MAX ? UINT_MAX : bdio_peek(done) + 1);
}

#define COMPLETION_INITIALIZER(name) { BDIO_FRESH_LOCK, 0 }
#define DECLARE_COMPLETION(name) struct completion name = COMPLETION_INITIALIZER(name)
#define DECLARE_COMPLETION_ONSTACK DECLARE_COMPLETION
#define init_completion(c) ((void)(*(c) = (struct completion)COMPLETION_INITIALIZER(~)))
#define reinit_completion(c) ((void)((c)->done = 0))
BDIO_INLINE void complete(struct completion *c) { bdio_raise_count(c, false); }
#define complete_all(c) bdio_raise_count(c, true)
#define completion_done(c) (BDIO_PEEK((c)->done) > 0)
#define wait_for_completion_timeout(c, timeout) bdio_wait_for_count(c, timeout, #c)
#define wait_for_completion(c) ((void)wait_for_completion_timeout(c, MAX_SCHEDULE_TIMEOUT))
#define wait_for_completion_interruptible(c) __extension__({ wait_for_completion(c); 0; })
#define wait_for_completion_killable wait_for_completion_interruptible
#define wait_for_completion_io wait_for_completion
#define wait_for_completion_io_timeout wait_for_completion_timeout

struct semaphore {
	struct completion count;
};
/* Before Linux 6.4 it took no count, which was 1. */
#define DEFINE_SEMAPHORE(name, ...) struct semaphore name = { { BDIO_FRESH_LOCK, BDIO_SECOND_OF(~, ##__VA_ARGS__, 1, ~) } }
#define sema_init(s, n) ((void)((s)->count = (struct completion){ BDIO_FRESH_LOCK, n }))
BDIO_INLINE void down(struct semaphore *s) { bdio_wait_for_count(&s->count, MAX_SCHEDULE_TIMEOUT, "a semaphore"); }
BDIO_INLINE void up(struct semaphore *s) { complete(&s->count); }
/* 0 on success, unlike the other trylocks. */
BDIO_INLINE int down_trylock(struct semaphore *s) { return !try_wait_for_completion(&s->count); }
#define down_interruptible(s) __extension__({ down(s); 0; })
#define down_killable down_interruptible
