/* Locks and atomics. Include <bdio/driver.h>, not this file. */
#ifndef BDIO_LOCKS_H
#define BDIO_LOCKS_H

#include "base.h"

/* As in Linux, zeroed memory is an unlocked spinlock, but no mutex or semaphore. */
struct bdio_lock {
	unsigned id;
};
#define BDIO_FRESH_LOCK 0x7fffffffU

enum { BDIO_SLEEPS = 0, BDIO_SPINS = 1, BDIO_SHARED = 2 };
void bdio_lock(struct bdio_lock *lock, int how, const char *name);
void bdio_unlock(struct bdio_lock *lock, int how, const char *name);

/* Stretches of code that may not sleep, and that a grace period waits for. They nest. */
enum bdio_section { BDIO_NO_PREEMPTION, BDIO_NO_SOFTIRQS, BDIO_KMAP_ATOMIC, BDIO_RCU_READER };
void bdio_enter(enum bdio_section section);
void bdio_leave(enum bdio_section section);
/* Returns whether they were off before. */
unsigned long bdio_set_interrupts(bool off);

#define BDIO_WITH_IRQ(locking) (bdio_set_interrupts(true), locking)
#define BDIO_WITH_IRQSAVE(locking, flags) ((flags) = bdio_set_interrupts(true), locking)
#define BDIO_WITH_BH(locking) (bdio_enter(BDIO_NO_SOFTIRQS), locking)
#define BDIO_THEN_IRQ(unlocking, flags) (unlocking, (void)bdio_set_interrupts(flags))
#define BDIO_THEN_BH(unlocking) (unlocking, bdio_leave(BDIO_NO_SOFTIRQS))

struct mutex {
	struct bdio_lock as_mutex;
};
#define DEFINE_MUTEX(name) struct mutex name = { { BDIO_FRESH_LOCK } }
#define mutex_init(m) ((void)((m)->as_mutex.id = BDIO_FRESH_LOCK))
#define mutex_destroy(m) ((void)(m)->as_mutex)
#define mutex_lock(m) bdio_lock(&(m)->as_mutex, BDIO_SLEEPS, #m)
#define mutex_lock_interruptible(m) (mutex_lock(m), 0)
#define mutex_lock_killable mutex_lock_interruptible
#define mutex_unlock(m) bdio_unlock(&(m)->as_mutex, BDIO_SLEEPS, #m)

struct rw_semaphore {
	struct bdio_lock as_rwsem;
};
#define DECLARE_RWSEM(name) struct rw_semaphore name = { { BDIO_FRESH_LOCK } }
#define init_rwsem(s) ((void)((s)->as_rwsem.id = BDIO_FRESH_LOCK))
#define down_read(s) bdio_lock(&(s)->as_rwsem, BDIO_SHARED, #s)
#define up_read(s) bdio_unlock(&(s)->as_rwsem, BDIO_SHARED, #s)
#define down_write(s) bdio_lock(&(s)->as_rwsem, BDIO_SLEEPS, #s)
#define up_write(s) bdio_unlock(&(s)->as_rwsem, BDIO_SLEEPS, #s)

typedef struct {
	struct bdio_lock as_spinlock;
} spinlock_t;
#define DEFINE_SPINLOCK(name) spinlock_t name = { { BDIO_FRESH_LOCK } }
#define spin_lock_init(s) ((void)((s)->as_spinlock.id = BDIO_FRESH_LOCK))
#define spin_lock(s) bdio_lock(&(s)->as_spinlock, BDIO_SPINS, #s)
#define spin_unlock(s) bdio_unlock(&(s)->as_spinlock, BDIO_SPINS, #s)
#define spin_lock_irq(s) BDIO_WITH_IRQ(spin_lock(s))
#define spin_unlock_irq(s) BDIO_THEN_IRQ(spin_unlock(s), false)
#define spin_lock_bh(s) BDIO_WITH_BH(spin_lock(s))
#define spin_unlock_bh(s) BDIO_THEN_BH(spin_unlock(s))
#define spin_lock_irqsave(s, flags) BDIO_WITH_IRQSAVE(spin_lock(s), flags)
#define spin_unlock_irqrestore(s, flags) BDIO_THEN_IRQ(spin_unlock(s), flags)

void rcu_read_lock(void);
void rcu_read_unlock(void);
void synchronize_rcu(void);

void bdio_may_sleep(const char *name);

/* Points where another call may run. */
void bdio_yield(bool sleeps, const char *name);
void bdio_sleep(unsigned long milliseconds, const char *name);
#define cpu_relax() bdio_yield(false, "cpu_relax")
#define cond_resched() __extension__({ bdio_yield(true, "cond_resched"); 0; })
#define might_sleep() bdio_yield(true, "might_sleep")
#define msleep(milliseconds) bdio_sleep(milliseconds, "msleep")

/*
 * Announces the access that follows as one that is meant to race, and returns its address. Another call may run first.
 * BDIO_INTERNAL is for the words inside a completion or the like, which no report should name.
 */
enum { BDIO_READS = 1, BDIO_WRITES = 2, BDIO_UPDATES = 3, BDIO_INTERNAL = 4 };
void *bdio_marked(const volatile void *address, size_t bytes, unsigned how);
#define BDIO_MARKED(p, how) ((volatile __typeof__(*(p)) *)bdio_marked(p, sizeof(*(p)), how))

/* Memory is sequentially consistent, so barriers do nothing. */
#define READ_ONCE(x) (*BDIO_MARKED(&(x), BDIO_READS))
#define WRITE_ONCE(x, value) __extension__({ \
	__typeof__(x) bdio_stored = (value); \
	(void)(*BDIO_MARKED(&(x), BDIO_WRITES) = bdio_stored); })
#define smp_load_acquire(p) READ_ONCE(*(p))
#define smp_store_release(p, value) WRITE_ONCE(*(p), value)
#define smp_mb() __extension__({ __asm__ __volatile__("" ::: "memory"); })
#define smp_rmb smp_mb
#define smp_wmb smp_mb
#define cmpxchg(p, old, value) __extension__({ \
	__typeof__(*(p)) bdio_expected = (old), bdio_wanted = (value); \
	__sync_val_compare_and_swap(BDIO_MARKED(p, BDIO_UPDATES), bdio_expected, bdio_wanted); })
#define xchg(p, value) __extension__({ \
	__typeof__(*(p)) bdio_given = (value); \
	__atomic_exchange_n(BDIO_MARKED(p, BDIO_UPDATES), bdio_given, __ATOMIC_SEQ_CST); })
/* `verb` is add, sub, and, or or xor. It gives the old value. */
#define BDIO_FETCH(verb, p, operand) __atomic_fetch_##verb(BDIO_MARKED(p, BDIO_UPDATES), operand, __ATOMIC_SEQ_CST)

typedef struct {
	int counter;
} atomic_t;
#define ATOMIC_INIT(value) { value }

/* The sum wraps round, as in Linux. */
#define BDIO_BASIC_ATOMICS(name, type) \
	BDIO_INLINE type name##_read(const name##_t *a) { return READ_ONCE(a->counter); } \
	BDIO_INLINE void name##_set(name##_t *a, type value) { WRITE_ONCE(a->counter, value); } \
	BDIO_INLINE type name##_add_return(type n, name##_t *a) { return (u64)BDIO_FETCH(add, &a->counter, n) + n; } \
	BDIO_INLINE type name##_inc_return(name##_t *a) { return name##_add_return(1, a); } \
	BDIO_INLINE void name##_inc(name##_t *a) { name##_add_return(1, a); } \
	BDIO_INLINE void name##_dec(name##_t *a) { name##_add_return(-1, a); } \
	BDIO_INLINE bool name##_dec_and_test(name##_t *a) { return name##_add_return(-1, a) == 0; }
BDIO_BASIC_ATOMICS(atomic, int)

#define BITS_TO_LONGS(bits) DIV_ROUND_UP(bits, BITS_PER_LONG)
#define BIT_MASK(bit) (1UL << (bit) % BITS_PER_LONG)
#define BIT_WORD(bit) ((bit) / BITS_PER_LONG)

BDIO_INLINE bool test_bit(unsigned long bit, const volatile unsigned long *map)
{
	return READ_ONCE(map[BIT_WORD(bit)]) & BIT_MASK(bit);
}

BDIO_INLINE bool test_and_set_bit(unsigned long bit, volatile unsigned long *map)
{
	return BDIO_FETCH(or, &map[BIT_WORD(bit)], BIT_MASK(bit)) & BIT_MASK(bit);
}

BDIO_INLINE bool test_and_clear_bit(unsigned long bit, volatile unsigned long *map)
{
	return BDIO_FETCH(and, &map[BIT_WORD(bit)], ~BIT_MASK(bit)) & BIT_MASK(bit);
}

#define set_bit(bit, map) ((void)test_and_set_bit(bit, map))
#define clear_bit(bit, map) ((void)test_and_clear_bit(bit, map))

#endif
