/* Trylocks, the other kinds of lock, seqlocks and guards. */

bool bdio_trylock(struct bdio_lock *lock, int how, const char *name);
/* By any call, or by this one. */
bool bdio_is_locked(struct bdio_lock *lock, bool by_caller);
void bdio_downgrade(struct bdio_lock *lock, const char *name);

#define __MUTEX_INITIALIZER(name) { { BDIO_FRESH_LOCK } }
#define __RWSEM_INITIALIZER __MUTEX_INITIALIZER
#define __SPIN_LOCK_UNLOCKED __MUTEX_INITIALIZER
#define mutex_trylock(m) bdio_trylock(&(m)->as_mutex, BDIO_SLEEPS, #m)
#define mutex_is_locked(m) bdio_is_locked(&(m)->as_mutex, false)
#define mutex_lock_nested(m, subclass) mutex_lock(m)
#define mutex_lock_io mutex_lock
#define down_read_trylock(s) bdio_trylock(&(s)->as_rwsem, BDIO_SHARED, #s)
#define down_write_trylock(s) bdio_trylock(&(s)->as_rwsem, BDIO_SLEEPS, #s)
#define down_read_killable(s) (down_read(s), 0)
#define down_read_interruptible down_read_killable
#define down_write_killable(s) (down_write(s), 0)
#define down_read_nested(s, subclass) down_read(s)
#define down_write_nested(s, subclass) down_write(s)
#define downgrade_write(s) bdio_downgrade(&(s)->as_rwsem, #s)
#define rwsem_is_locked(s) bdio_is_locked(&(s)->as_rwsem, false)
#define spin_trylock(s) bdio_trylock(&(s)->as_spinlock, BDIO_SPINS, #s)
#define spin_trylock_irq(s) (local_irq_disable(), spin_trylock(s) || (local_irq_enable(), false))
#define spin_trylock_bh(s) (local_bh_disable(), spin_trylock(s) || (local_bh_enable(), false))
#define spin_trylock_irqsave(s, flags) (local_irq_save(flags), spin_trylock(s) || (local_irq_restore(flags), false))
#define spin_is_locked(s) bdio_is_locked(&(s)->as_spinlock, false)
#define spin_lock_nested(s, subclass) spin_lock(s)
#define cond_resched_lock(s) __extension__({ spin_unlock(s); cond_resched(); spin_lock(s); 1; })
#define SINGLE_DEPTH_NESTING 1

/* Each kind of lock begins with its struct bdio_lock. */
#define lockdep_is_held(lock) bdio_is_locked((struct bdio_lock *)(lock), true)
#define lockdep_assert_held(lock) ((void)bdio_assertion(!lockdep_is_held(lock), "lockdep_assert_held(" #lock ")"))
#define lockdep_assert_not_held(lock) ((void)bdio_assertion(lockdep_is_held(lock), "lockdep_assert_not_held(" #lock ")"))
#define lockdep_assert_held_read lockdep_assert_held
#define lockdep_assert_held_write lockdep_assert_held
#define assert_spin_locked lockdep_assert_held
#define lockdep_set_class(lock, key) ((void)(key))
struct lock_class_key {
	char unused;
};

typedef spinlock_t raw_spinlock_t;
#define DEFINE_RAW_SPINLOCK DEFINE_SPINLOCK
#define raw_spin_lock_init spin_lock_init
#define raw_spin_lock spin_lock
#define raw_spin_unlock spin_unlock
#define raw_spin_trylock spin_trylock
#define raw_spin_lock_irq spin_lock_irq
#define raw_spin_unlock_irq spin_unlock_irq
#define raw_spin_lock_irqsave spin_lock_irqsave
#define raw_spin_unlock_irqrestore spin_unlock_irqrestore

typedef struct {
	struct bdio_lock as_rwlock;
} rwlock_t;
#define DEFINE_RWLOCK(name) rwlock_t name = { { BDIO_FRESH_LOCK } }
#define rwlock_init(l) ((void)((l)->as_rwlock.id = BDIO_FRESH_LOCK))
#define read_lock(l) bdio_lock(&(l)->as_rwlock, BDIO_SPINS | BDIO_SHARED, #l)
#define read_trylock(l) bdio_trylock(&(l)->as_rwlock, BDIO_SPINS | BDIO_SHARED, #l)
#define read_unlock(l) bdio_unlock(&(l)->as_rwlock, BDIO_SPINS | BDIO_SHARED, #l)
#define write_lock(l) bdio_lock(&(l)->as_rwlock, BDIO_SPINS, #l)
#define write_trylock(l) bdio_trylock(&(l)->as_rwlock, BDIO_SPINS, #l)
#define write_unlock(l) bdio_unlock(&(l)->as_rwlock, BDIO_SPINS, #l)
#define read_lock_irq(l) BDIO_WITH_IRQ(read_lock(l))
#define read_unlock_irq(l) BDIO_THEN_IRQ(read_unlock(l), false)
#define read_lock_bh(l) BDIO_WITH_BH(read_lock(l))
#define read_unlock_bh(l) BDIO_THEN_BH(read_unlock(l))
#define read_lock_irqsave(l, flags) BDIO_WITH_IRQSAVE(read_lock(l), flags)
#define read_unlock_irqrestore(l, flags) BDIO_THEN_IRQ(read_unlock(l), flags)
#define write_lock_irq(l) BDIO_WITH_IRQ(write_lock(l))
#define write_unlock_irq(l) BDIO_THEN_IRQ(write_unlock(l), false)
#define write_lock_bh(l) BDIO_WITH_BH(write_lock(l))
#define write_unlock_bh(l) BDIO_THEN_BH(write_unlock(l))
#define write_lock_irqsave(l, flags) BDIO_WITH_IRQSAVE(write_lock(l), flags)
#define write_unlock_irqrestore(l, flags) BDIO_THEN_IRQ(write_unlock(l), flags)

struct percpu_rw_semaphore {
	struct bdio_lock as_rwsem;
};
#define DEFINE_STATIC_PERCPU_RWSEM(name) static struct percpu_rw_semaphore name = { { BDIO_FRESH_LOCK } }
#define percpu_init_rwsem(s) __extension__({ init_rwsem(s); 0; })
#define percpu_free_rwsem(s) ((void)(s))
#define percpu_down_read down_read
#define percpu_down_read_trylock down_read_trylock
#define percpu_up_read up_read
#define percpu_down_write down_write
#define percpu_up_write up_write

/* True, with the lock held, if the count has fallen to 0. */
#define BDIO_DEC_AND_LOCK(count, locking, unlocking) \
	(!atomic_add_unless(count, -1, 1) && (locking, atomic_dec_and_test(count) || (unlocking, false)))
#define atomic_dec_and_lock(count, s) BDIO_DEC_AND_LOCK(count, spin_lock(s), spin_unlock(s))
#define refcount_dec_and_lock(r, s) atomic_dec_and_lock(&(r)->refs, s)
#define refcount_dec_and_mutex_lock(r, m) BDIO_DEC_AND_LOCK(&(r)->refs, mutex_lock(m), mutex_unlock(m))

BDIO_INLINE bool bit_spin_trylock(int bit, unsigned long *word)
{
	preempt_disable();
	if (!test_and_set_bit(bit, word))
		return true;
	preempt_enable();
	return false;
}

BDIO_INLINE void bit_spin_lock(int bit, unsigned long *word)
{
	while (!bit_spin_trylock(bit, word))
		cpu_relax();
}

BDIO_INLINE void bit_spin_unlock(int bit, unsigned long *word)
{
	if (!test_and_clear_bit(bit, word))
		bdio_misuse("it releases a bit lock that is not held");
	preempt_enable();
}

#define __bit_spin_unlock(bit, word) do { __clear_bit_unlock(bit, word); preempt_enable(); } while (0)
#define bit_spin_is_locked test_bit

/* Writers keep each other out by a lock of their own: the count is raised in two steps, as in Linux. */
typedef struct {
	unsigned sequence;
} seqcount_t, seqcount_spinlock_t, seqcount_raw_spinlock_t, seqcount_rwlock_t, seqcount_mutex_t;
#define SEQCNT_ZERO(name) { 0 }
#define seqcount_init(s) ((void)((s)->sequence = 0))
#define seqcount_spinlock_init(s, lock) seqcount_init(s)
#define seqcount_raw_spinlock_init seqcount_spinlock_init
#define seqcount_rwlock_init seqcount_spinlock_init
#define seqcount_mutex_init seqcount_spinlock_init

/* From here to its retry, a reader expects to race. */
void bdio_read_optimistically(bool begins);
BDIO_INLINE unsigned raw_read_seqcount(const seqcount_t *s) { bdio_read_optimistically(true); return READ_ONCE(s->sequence); }
BDIO_INLINE void write_seqcount_begin(seqcount_t *s) { WRITE_ONCE(s->sequence, READ_ONCE(s->sequence) + 1); }

BDIO_INLINE unsigned read_seqcount_begin(const seqcount_t *s)
{
	unsigned sequence;

	while ((sequence = raw_read_seqcount(s)) % 2)
		cpu_relax();
	return sequence;
}

BDIO_INLINE bool read_seqcount_retry(const seqcount_t *s, unsigned start)
{
	bdio_read_optimistically(false);
	return READ_ONCE(s->sequence) != start;
}

#define write_seqcount_end write_seqcount_begin
#define raw_write_seqcount_begin write_seqcount_begin
#define raw_write_seqcount_end write_seqcount_begin
#define raw_read_seqcount_begin read_seqcount_begin
#define raw_seqcount_begin(s) (raw_read_seqcount(s) & ~1U)

typedef struct {
	spinlock_t lock;
	seqcount_t seqcount;
} seqlock_t;
#define DEFINE_SEQLOCK(name) seqlock_t name = { { { BDIO_FRESH_LOCK } }, { 0 } }
#define seqlock_init(s) (spin_lock_init(&(s)->lock), seqcount_init(&(s)->seqcount))
#define read_seqbegin(s) read_seqcount_begin(&(s)->seqcount)
#define read_seqretry(s, start) read_seqcount_retry(&(s)->seqcount, start)
#define read_seqlock_excl(s) bdio_lock(&(s)->lock.as_spinlock, BDIO_SPINS, #s)
#define read_sequnlock_excl(s) bdio_unlock(&(s)->lock.as_spinlock, BDIO_SPINS, #s)
#define write_seqlock(s) (read_seqlock_excl(s), write_seqcount_begin(&(s)->seqcount))
#define write_sequnlock(s) (write_seqcount_end(&(s)->seqcount), read_sequnlock_excl(s))
#define write_seqlock_irq(s) BDIO_WITH_IRQ(write_seqlock(s))
#define write_sequnlock_irq(s) BDIO_THEN_IRQ(write_sequnlock(s), false)
#define write_seqlock_bh(s) BDIO_WITH_BH(write_seqlock(s))
#define write_sequnlock_bh(s) BDIO_THEN_BH(write_sequnlock(s))
#define write_seqlock_irqsave(s, flags) BDIO_WITH_IRQSAVE(write_seqlock(s), flags)
#define write_sequnlock_irqrestore(s, flags) BDIO_THEN_IRQ(write_sequnlock(s), flags)

/* guard(mutex)(&lock) holds the lock to the end of the block, and scoped_guard(mutex, &lock) for one statement. */
struct bdio_guard {
	void *lock;
	unsigned long flags;
	bool done;
};

#define BDIO_GUARD(kind, type, locking, unlocking) \
	BDIO_INLINE struct bdio_guard bdio_guard_##kind(type *guarded) \
	{ \
		unsigned long flags = 0; \
		locking; \
		return (struct bdio_guard){ guarded, flags, false }; \
	} \
	BDIO_INLINE void bdio_unguard_##kind(struct bdio_guard *held) \
	{ \
		type *guarded = held->lock; \
		unlocking; \
	}
#define BDIO_BARE_GUARD(kind, entering, leaving) \
	BDIO_INLINE struct bdio_guard bdio_guard_##kind(void) { entering; return (struct bdio_guard){ NULL, 0, false }; } \
	BDIO_INLINE void bdio_unguard_##kind(struct bdio_guard *held) { (void)held; leaving; }
BDIO_GUARD(mutex, struct mutex, mutex_lock(guarded), mutex_unlock(guarded))
BDIO_GUARD(rwsem_read, struct rw_semaphore, down_read(guarded), up_read(guarded))
BDIO_GUARD(rwsem_write, struct rw_semaphore, down_write(guarded), up_write(guarded))
BDIO_GUARD(read_lock, rwlock_t, read_lock(guarded), read_unlock(guarded))
BDIO_GUARD(write_lock, rwlock_t, write_lock(guarded), write_unlock(guarded))
BDIO_GUARD(spinlock, spinlock_t, spin_lock(guarded), spin_unlock(guarded))
BDIO_GUARD(spinlock_bh, spinlock_t, spin_lock_bh(guarded), spin_unlock_bh(guarded))
BDIO_GUARD(spinlock_irq, spinlock_t, spin_lock_irq(guarded), spin_unlock_irq(guarded))
BDIO_GUARD(spinlock_irqsave, spinlock_t, spin_lock_irqsave(guarded, flags), spin_unlock_irqrestore(guarded, held->flags))
BDIO_BARE_GUARD(rcu, rcu_read_lock(), rcu_read_unlock())
BDIO_BARE_GUARD(preempt, preempt_disable(), preempt_enable())
#define BDIO_GUARD_AS(name, kind) struct bdio_guard name __cleanup(bdio_unguard_##kind) __maybe_unused = bdio_guard_##kind
#define guard(kind) BDIO_GUARD_AS(BDIO_UNIQUE(bdio_guard), kind)
#define scoped_guard(kind, ...) for (BDIO_GUARD_AS(bdio_scope, kind)(__VA_ARGS__); !bdio_scope.done; bdio_scope.done = true)
