/* RCU and SRCU. A grace period ends once every reader that was there at its start has left. */

#define rcu_dereference_raw(p) ((__typeof__(p))READ_ONCE(p))
#define rcu_access_pointer rcu_dereference_raw
#define rcu_dereference_protected(p, condition) (p)
#define rcu_dereference_check(p, condition) rcu_dereference_raw(p)
#define rcu_dereference rcu_dereference_raw
#define rcu_dereference_bh rcu_dereference
#define rcu_dereference_sched rcu_dereference
#define rcu_assign_pointer WRITE_ONCE
#define RCU_INIT_POINTER WRITE_ONCE
#define RCU_INITIALIZER(p) (p)
#define unrcu_pointer(p) (p)
#define rcu_replace_pointer(p, value, condition) __extension__({ __auto_type bdio_was = (p); rcu_assign_pointer(p, value); bdio_was; })

bool bdio_holds_off_grace_periods(void);
#define rcu_read_lock_any_held() bdio_holds_off_grace_periods()
#define rcu_read_lock_held() bdio_holds_off_grace_periods()
#define rcu_read_lock_bh() local_bh_disable()
#define rcu_read_unlock_bh() local_bh_enable()
#define rcu_read_lock_sched() preempt_disable()
#define rcu_read_unlock_sched() preempt_enable()
#define synchronize_rcu_expedited() synchronize_rcu()
#define cond_resched_rcu() do { rcu_read_unlock(); cond_resched(); rcu_read_lock(); } while (0)

typedef void (*rcu_callback_t)(struct rcu_head *head);
/* Callbacks run in the background, in order, and may not sleep. */
void bdio_call_rcu(struct rcu_head *head, rcu_callback_t callback);
void bdio_free_after_grace_period(const void *memory);
void bdio_rcu_barrier(void);
#define call_rcu bdio_call_rcu
#define rcu_barrier bdio_rcu_barrier
#define kfree_rcu(memory, ...) bdio_free_after_grace_period(memory)
#define kvfree_rcu kfree_rcu
#define kfree_rcu_mightsleep(memory) (might_sleep(), kfree_rcu(memory))
#define kvfree_rcu_mightsleep kfree_rcu_mightsleep
#define init_rcu_head(head) ((void)(head))

struct srcu_struct {
	struct bdio_lock readers;
};
void bdio_srcu_read(struct srcu_struct *srcu, bool enters);
void bdio_synchronize_srcu(struct srcu_struct *srcu);
#define DEFINE_SRCU(name) struct srcu_struct name = { { BDIO_FRESH_LOCK } }
#define DEFINE_STATIC_SRCU(name) static DEFINE_SRCU(name)
#define init_srcu_struct(srcu) __extension__({ (srcu)->readers.id = BDIO_FRESH_LOCK; 0; })
#define cleanup_srcu_struct(srcu) ((void)(srcu))
#define srcu_read_lock(srcu) (bdio_srcu_read(srcu, true), 0)
#define srcu_read_unlock(srcu, index) ((void)(index), bdio_srcu_read(srcu, false))
#define srcu_dereference(p, srcu) rcu_dereference_raw(p)
#define synchronize_srcu bdio_synchronize_srcu
#define synchronize_srcu_expedited bdio_synchronize_srcu
