/* The three atomic types in full, and reference counts. Every ordering is the strongest. */

typedef struct {
	s64 counter;
} atomic64_t;

typedef struct {
	long counter;
} atomic_long_t;

#define ATOMIC64_INIT ATOMIC_INIT
#define ATOMIC_LONG_INIT ATOMIC_INIT
BDIO_BASIC_ATOMICS(atomic64, s64)
BDIO_BASIC_ATOMICS(atomic_long, long)

#define try_cmpxchg(p, old, value) __extension__({ \
	__auto_type bdio_old_at = (old); \
	__auto_type bdio_old = *bdio_old_at; \
	__auto_type bdio_found = cmpxchg(p, bdio_old, value); \
	if (bdio_found != bdio_old) \
		*bdio_old_at = bdio_found; \
	bdio_found == bdio_old; })
#define cmpxchg64 cmpxchg
#define try_cmpxchg64 try_cmpxchg
#define cmpxchg_relaxed cmpxchg
#define cmpxchg_acquire cmpxchg
#define cmpxchg_release cmpxchg
#define try_cmpxchg_relaxed try_cmpxchg
#define try_cmpxchg_acquire try_cmpxchg
#define try_cmpxchg_release try_cmpxchg
#define xchg_relaxed xchg
#define xchg_acquire xchg
#define xchg_release xchg
#define mb smp_mb
#define rmb smp_mb
#define wmb smp_mb
#define smp_mb__before_atomic smp_mb
#define smp_mb__after_atomic smp_mb
#define smp_mb__after_spinlock smp_mb
#define smp_acquire__after_ctrl_dep smp_mb
#define smp_store_mb WRITE_ONCE
#define smp_cond_load_acquire(p, condition) __extension__({ \
	__auto_type VAL = READ_ONCE(*(p)); \
	for (; !(condition); VAL = READ_ONCE(*(p))) \
		cpu_relax(); \
	VAL; })
#define smp_cond_load_relaxed smp_cond_load_acquire

/* While the count is above 0, the plain accesses of this call draw no warning of a data race. */
void bdio_expect_races(int change);
#define data_race(expression) __extension__({ \
	bdio_expect_races(1); \
	__auto_type bdio_raced = (expression); \
	bdio_expect_races(-1); \
	bdio_raced; })

#define BDIO_ORDERED_ATOMICS(name, type, order) \
	BDIO_INLINE type name##_fetch_add##order(type n, name##_t *a) { return BDIO_FETCH(add, &a->counter, n); } \
	BDIO_INLINE type name##_fetch_sub##order(type n, name##_t *a) { return BDIO_FETCH(sub, &a->counter, n); } \
	BDIO_INLINE type name##_fetch_or##order(type n, name##_t *a) { return BDIO_FETCH(or, &a->counter, n); } \
	BDIO_INLINE type name##_fetch_xor##order(type n, name##_t *a) { return BDIO_FETCH(xor, &a->counter, n); } \
	BDIO_INLINE type name##_fetch_and##order(type n, name##_t *a) { return BDIO_FETCH(and, &a->counter, n); } \
	BDIO_INLINE type name##_fetch_andnot##order(type n, name##_t *a) { return name##_fetch_and(~n, a); } \
	BDIO_INLINE type name##_fetch_inc##order(name##_t *a) { return name##_fetch_add(1, a); } \
	BDIO_INLINE type name##_fetch_dec##order(name##_t *a) { return name##_fetch_sub(1, a); } \
	BDIO_INLINE type name##_sub_return##order(type n, name##_t *a) { return name##_add_return(-(u64)n, a); } \
	BDIO_INLINE type name##_dec_return##order(name##_t *a) { return name##_add_return(-1, a); } \
	BDIO_INLINE type name##_xchg##order(name##_t *a, type value) { return xchg(&a->counter, value); } \
	BDIO_INLINE type name##_cmpxchg##order(name##_t *a, type old, type value) { return cmpxchg(&a->counter, old, value); } \
	BDIO_INLINE bool name##_try_cmpxchg##order(name##_t *a, type *old, type value) { return try_cmpxchg(&a->counter, old, value); }

#define BDIO_WEAKER_ATOMICS(name, type, order) \
	BDIO_ORDERED_ATOMICS(name, type, order) \
	BDIO_INLINE type name##_add_return##order(type n, name##_t *a) { return name##_add_return(n, a); } \
	BDIO_INLINE type name##_inc_return##order(name##_t *a) { return name##_add_return(1, a); }

/* Adds `n` in one step if `allowed` holds of `old`, and gives `old`. */
#define BDIO_ADD_IF(a, n, allowed) __extension__({ \
	__auto_type bdio_at = BDIO_MARKED(&(a)->counter, BDIO_UPDATES); \
	__auto_type old = bdio_peek(bdio_at); \
	if (allowed) \
		bdio_poke(bdio_at, (u64)old + (n)); \
	old; })
/* Accesses that no other call can come between, and that are not traced. */
u64 bdio_peek_bytes(const volatile void *address, size_t bytes);
void bdio_poke_bytes(volatile void *address, size_t bytes, u64 value);
#define bdio_peek(p) ((__typeof__(*(p) + 0))bdio_peek_bytes(p, sizeof(*(p))))
#define bdio_poke(p, value) bdio_poke_bytes(p, sizeof(*(p)), value)

#define BDIO_OTHER_ATOMICS(name, type) \
	BDIO_ORDERED_ATOMICS(name, type, ) \
	BDIO_WEAKER_ATOMICS(name, type, _relaxed) \
	BDIO_WEAKER_ATOMICS(name, type, _acquire) \
	BDIO_WEAKER_ATOMICS(name, type, _release) \
	BDIO_INLINE type name##_read_acquire(const name##_t *a) { return name##_read(a); } \
	BDIO_INLINE void name##_set_release(name##_t *a, type value) { name##_set(a, value); } \
	BDIO_INLINE void name##_add(type n, name##_t *a) { name##_fetch_add(n, a); } \
	BDIO_INLINE void name##_sub(type n, name##_t *a) { name##_fetch_sub(n, a); } \
	BDIO_INLINE void name##_or(type n, name##_t *a) { name##_fetch_or(n, a); } \
	BDIO_INLINE void name##_xor(type n, name##_t *a) { name##_fetch_xor(n, a); } \
	BDIO_INLINE void name##_and(type n, name##_t *a) { name##_fetch_and(n, a); } \
	BDIO_INLINE void name##_andnot(type n, name##_t *a) { name##_fetch_and(~n, a); } \
	BDIO_INLINE bool name##_sub_and_test(type n, name##_t *a) { return name##_sub_return(n, a) == 0; } \
	BDIO_INLINE bool name##_inc_and_test(name##_t *a) { return name##_inc_return(a) == 0; } \
	BDIO_INLINE bool name##_add_negative(type n, name##_t *a) { return name##_add_return(n, a) < 0; } \
	BDIO_INLINE type name##_fetch_add_unless(name##_t *a, type n, type but) { return BDIO_ADD_IF(a, n, old != but); } \
	BDIO_INLINE bool name##_add_unless(name##_t *a, type n, type but) { return name##_fetch_add_unless(a, n, but) != but; } \
	BDIO_INLINE bool name##_inc_not_zero(name##_t *a) { return name##_add_unless(a, 1, 0); } \
	BDIO_INLINE bool name##_inc_unless_negative(name##_t *a) { return BDIO_ADD_IF(a, 1, old >= 0) >= 0; } \
	BDIO_INLINE bool name##_dec_unless_positive(name##_t *a) { return BDIO_ADD_IF(a, -1, old <= 0) <= 0; } \
	BDIO_INLINE type name##_dec_if_positive(name##_t *a) { return (u64)BDIO_ADD_IF(a, -1, old > 0) - 1; }
BDIO_OTHER_ATOMICS(atomic, int)
BDIO_OTHER_ATOMICS(atomic64, s64)
BDIO_OTHER_ATOMICS(atomic_long, long)
#define atomic_cond_read_acquire(a, condition) smp_cond_load_acquire(&(a)->counter, condition)

typedef struct {
	atomic_t refs;
} refcount_t;
#define REFCOUNT_INIT(n) { ATOMIC_INIT(n) }

BDIO_INLINE void refcount_set(refcount_t *r, int n) { atomic_set(&r->refs, n); }
BDIO_INLINE unsigned refcount_read(const refcount_t *r) { return atomic_read(&r->refs); }
BDIO_INLINE bool refcount_add_not_zero(int n, refcount_t *r) { return atomic_add_unless(&r->refs, n, 0); }
BDIO_INLINE bool refcount_inc_not_zero(refcount_t *r) { return refcount_add_not_zero(1, r); }
BDIO_INLINE bool refcount_dec_if_one(refcount_t *r) { return atomic_cmpxchg(&r->refs, 1, 0) == 1; }
BDIO_INLINE bool refcount_dec_not_one(refcount_t *r) { return atomic_add_unless(&r->refs, -1, 1); }

BDIO_INLINE void refcount_add(int n, refcount_t *r)
{
	if (atomic_fetch_add(n, &r->refs) <= 0)
		bdio_misuse("a reference count is raised from 0, so the object may have been freed");
}

BDIO_INLINE bool refcount_sub_and_test(int n, refcount_t *r)
{
	int old = atomic_fetch_sub(n, &r->refs);

	if (old < n)
		bdio_misuse("a reference count falls below 0");
	return old == n;
}

BDIO_INLINE void refcount_dec(refcount_t *r)
{
	if (refcount_sub_and_test(1, r))
		bdio_misuse("refcount_dec drops the last reference, so nothing frees the object");
}

#define refcount_inc(r) refcount_add(1, r)
#define refcount_dec_and_test(r) refcount_sub_and_test(1, r)

struct kref {
	refcount_t refcount;
};
#define KREF_INIT(n) { REFCOUNT_INIT(n) }
#define kref_init(k) refcount_set(&(k)->refcount, 1)
#define kref_read(k) refcount_read(&(k)->refcount)
#define kref_get(k) refcount_inc(&(k)->refcount)
#define kref_get_unless_zero(k) refcount_inc_not_zero(&(k)->refcount)

BDIO_INLINE int kref_put(struct kref *kref, void (*release)(struct kref *kref))
{
	if (!refcount_dec_and_test(&kref->refcount))
		return 0;
	release(kref);
	return 1;
}
