/* Locks and atomics. Include <bdio/driver.h>, not this file. */
#ifndef BDIO_LOCKS_H
#define BDIO_LOCKS_H

#include "base.h"

/* Zeroed memory is an unlocked lock. */
struct bdio_lock {
	unsigned id;
};

enum { BDIO_SLEEPS = 0, BDIO_SPINS = 1, BDIO_SHARED = 2 };
void bdio_lock(struct bdio_lock *lock, int how, const char *name);
void bdio_unlock(struct bdio_lock *lock, int how, const char *name);

struct mutex {
	struct bdio_lock as_mutex;
};
#define DEFINE_MUTEX(name) struct mutex name = { { 0 } }
#define mutex_init(m) ((void)((m)->as_mutex.id = 0))
#define mutex_destroy(m) ((void)(m)->as_mutex)
#define mutex_lock(m) bdio_lock(&(m)->as_mutex, BDIO_SLEEPS, #m)
#define mutex_lock_interruptible(m) (mutex_lock(m), 0)
#define mutex_lock_killable mutex_lock_interruptible
#define mutex_unlock(m) bdio_unlock(&(m)->as_mutex, BDIO_SLEEPS, #m)

struct rw_semaphore {
	struct bdio_lock as_rwsem;
};
#define DECLARE_RWSEM(name) struct rw_semaphore name = { { 0 } }
#define init_rwsem(s) ((void)((s)->as_rwsem.id = 0))
#define down_read(s) bdio_lock(&(s)->as_rwsem, BDIO_SHARED, #s)
#define up_read(s) bdio_unlock(&(s)->as_rwsem, BDIO_SHARED, #s)
#define down_write(s) bdio_lock(&(s)->as_rwsem, BDIO_SLEEPS, #s)
#define up_write(s) bdio_unlock(&(s)->as_rwsem, BDIO_SLEEPS, #s)

typedef struct {
	struct bdio_lock as_spinlock;
} spinlock_t;
#define DEFINE_SPINLOCK(name) spinlock_t name = { { 0 } }
#define spin_lock_init(s) ((void)((s)->as_spinlock.id = 0))
#define spin_lock(s) bdio_lock(&(s)->as_spinlock, BDIO_SPINS, #s)
#define spin_unlock(s) bdio_unlock(&(s)->as_spinlock, BDIO_SPINS, #s)
#define spin_lock_irq spin_lock
#define spin_unlock_irq spin_unlock
#define spin_lock_bh spin_lock
#define spin_unlock_bh spin_unlock
#define spin_lock_irqsave(s, flags) ((flags) = 0, spin_lock(s))
#define spin_unlock_irqrestore(s, flags) ((void)(flags), spin_unlock(s))

void rcu_read_lock(void);
void rcu_read_unlock(void);
void synchronize_rcu(void);

/* Points where another call may run. No time passes. */
void bdio_yield(bool sleeps, const char *name);
#define cpu_relax() bdio_yield(false, "cpu_relax")
#define cond_resched() bdio_yield(true, "cond_resched")
#define might_sleep() bdio_yield(true, "might_sleep")
#define msleep(milliseconds) ((void)(milliseconds), bdio_yield(true, "msleep"))

/* One call runs at a time, so plain accesses are atomic and ordered. */
#define READ_ONCE(x) (*(volatile __typeof__(x) *)&(x))
#define WRITE_ONCE(x, value) ((void)(READ_ONCE(x) = (value)))
#define smp_load_acquire(p) READ_ONCE(*(p))
#define smp_store_release(p, value) WRITE_ONCE(*(p), value)
#define smp_mb() __sync_synchronize()
#define smp_rmb smp_mb
#define smp_wmb smp_mb
#define cmpxchg(p, old, value) __sync_val_compare_and_swap(p, old, value)
#define xchg(p, value) __atomic_exchange_n(p, value, __ATOMIC_SEQ_CST)

typedef struct {
	int counter;
} atomic_t;
#define ATOMIC_INIT(value) { value }
#define atomic_read(a) READ_ONCE((a)->counter)
#define atomic_set(a, value) WRITE_ONCE((a)->counter, value)
#define atomic_add_return(n, a) __sync_add_and_fetch(&(a)->counter, n)
#define atomic_inc_return(a) atomic_add_return(1, a)
#define atomic_inc(a) ((void)atomic_add_return(1, a))
#define atomic_dec(a) ((void)atomic_add_return(-1, a))
#define atomic_dec_and_test(a) (atomic_add_return(-1, a) == 0)

#define BITS_TO_LONGS(bits) DIV_ROUND_UP(bits, BITS_PER_LONG)
#define BIT_MASK(bit) (1UL << (bit) % BITS_PER_LONG)
#define BIT_WORD(bit) ((bit) / BITS_PER_LONG)

static inline bool test_bit(unsigned long bit, const unsigned long *map)
{
	return map[BIT_WORD(bit)] & BIT_MASK(bit);
}

static inline bool test_and_set_bit(unsigned long bit, unsigned long *map)
{
	return __sync_fetch_and_or(&map[BIT_WORD(bit)], BIT_MASK(bit)) & BIT_MASK(bit);
}

static inline bool test_and_clear_bit(unsigned long bit, unsigned long *map)
{
	return __sync_fetch_and_and(&map[BIT_WORD(bit)], ~BIT_MASK(bit)) & BIT_MASK(bit);
}

#define set_bit(bit, map) ((void)test_and_set_bit(bit, map))
#define clear_bit(bit, map) ((void)test_and_clear_bit(bit, map))

#endif
