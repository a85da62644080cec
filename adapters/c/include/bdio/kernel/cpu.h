/* Preemption, interrupts and per-CPU data. Calls share a CPU whenever Linux would let them. */

#define NR_CPUS 8
#define nr_cpu_ids ((unsigned)NR_CPUS)
#define num_possible_cpus() nr_cpu_ids
#define num_online_cpus() nr_cpu_ids
#define for_each_possible_cpu(cpu) for ((cpu) = 0; (cpu) < NR_CPUS; (cpu)++)
#define for_each_online_cpu for_each_possible_cpu
#define NUMA_NO_NODE (-1)
#define numa_node_id() 0

/* What a call has asked for and not yet taken back. */
enum bdio_promise { BDIO_NO_MIGRATION, BDIO_NO_PAGE_FAULTS, BDIO_NO_IO, BDIO_NO_FS, BDIO_PROMISES };
void bdio_promise(enum bdio_promise promise, int change);

enum bdio_fact { BDIO_IS_ATOMIC, BDIO_IRQS_ARE_OFF, BDIO_IN_SOFTIRQ, BDIO_FAULTS_ARE_OFF };
bool bdio_is_so(enum bdio_fact fact);
unsigned bdio_cpu(void);

#define preempt_disable() bdio_enter(BDIO_NO_PREEMPTION)
#define preempt_enable() bdio_leave(BDIO_NO_PREEMPTION)
#define local_bh_disable() bdio_enter(BDIO_NO_SOFTIRQS)
#define local_bh_enable() bdio_leave(BDIO_NO_SOFTIRQS)
#define local_irq_disable() ((void)bdio_set_interrupts(true))
#define local_irq_enable() ((void)bdio_set_interrupts(false))
#define local_irq_save(flags) ((void)((flags) = bdio_set_interrupts(true)))
#define local_irq_restore(flags) ((void)bdio_set_interrupts(flags))
#define migrate_disable() bdio_promise(BDIO_NO_MIGRATION, 1)
#define migrate_enable() bdio_promise(BDIO_NO_MIGRATION, -1)
#define pagefault_disable() bdio_promise(BDIO_NO_PAGE_FAULTS, 1)
#define pagefault_enable() bdio_promise(BDIO_NO_PAGE_FAULTS, -1)
#define pagefault_disabled() bdio_is_so(BDIO_FAULTS_ARE_OFF)
#define in_atomic() bdio_is_so(BDIO_IS_ATOMIC)
#define irqs_disabled() bdio_is_so(BDIO_IRQS_ARE_OFF)
#define in_interrupt() bdio_is_so(BDIO_IN_SOFTIRQ)
#define in_task() (!in_interrupt())
#define preemptible() (!in_atomic() && !irqs_disabled())
#define need_resched() false
#define might_sleep_if(condition) ((condition) ? might_sleep() : (void)0)
#define might_fault() might_sleep_if(!pagefault_disabled())

#define smp_processor_id() bdio_cpu()
#define raw_smp_processor_id() bdio_cpu()
#define get_cpu() (preempt_disable(), bdio_cpu())
#define put_cpu() preempt_enable()

/* The host keeps a copy of the variable for each CPU. This finds the one that an address in the original stands for. */
void *bdio_alloc_percpu(size_t bytes, gfp_t gfp);
void bdio_free_percpu(void *variable);
void *bdio_percpu(const volatile void *address, unsigned cpu);
#define DECLARE_PER_CPU(type, name) extern __typeof__(type) name
#define DEFINE_PER_CPU(type, name) __attribute__((__section__("bdio_cpu_data"))) __typeof__(type) name
#define DEFINE_PER_CPU_ALIGNED DEFINE_PER_CPU
#define DEFINE_PER_CPU_SHARED_ALIGNED DEFINE_PER_CPU
#define __alloc_percpu(bytes, alignment) bdio_alloc_percpu(bytes, GFP_KERNEL)
#define alloc_percpu_gfp(type, gfp) ((__typeof__(type) *)bdio_alloc_percpu(sizeof(type), gfp))
#define alloc_percpu(type) alloc_percpu_gfp(type, GFP_KERNEL)
#define free_percpu bdio_free_percpu

#define per_cpu_ptr(p, cpu) ((__typeof__(&*(p)))bdio_percpu(p, cpu))
#define per_cpu(variable, cpu) (*per_cpu_ptr(&(variable), cpu))
#define this_cpu_ptr(p) per_cpu_ptr(p, bdio_cpu())
#define raw_cpu_ptr this_cpu_ptr
#define get_cpu_ptr(p) (preempt_disable(), this_cpu_ptr(p))
#define put_cpu_ptr(p) ((void)(p), preempt_enable())
#define get_cpu_var(variable) (*get_cpu_ptr(&(variable)))
#define put_cpu_var(variable) put_cpu_ptr(&(variable))

/* One step on one CPU. */
#define this_cpu_read(variable) __extension__({ __auto_type bdio_own = READ_ONCE(get_cpu_var(variable)); put_cpu(); bdio_own; })
#define this_cpu_write(variable, value) do { WRITE_ONCE(get_cpu_var(variable), value); put_cpu(); } while (0)
#define this_cpu_add_return(variable, n) __extension__({ \
	__typeof__(variable) bdio_own = (n); \
	bdio_own += BDIO_FETCH(add, get_cpu_ptr(&(variable)), bdio_own); \
	put_cpu(); \
	bdio_own; })
#define this_cpu_xchg(variable, value) __extension__({ __auto_type bdio_own = xchg(get_cpu_ptr(&(variable)), value); put_cpu(); bdio_own; })
#define this_cpu_add(variable, n) ((void)this_cpu_add_return(variable, n))
#define this_cpu_sub(variable, n) this_cpu_add(variable, -(__typeof__(variable))(n))
#define this_cpu_inc(variable) this_cpu_add(variable, 1)
#define this_cpu_dec(variable) this_cpu_sub(variable, 1)
#define this_cpu_inc_return(variable) this_cpu_add_return(variable, 1)
#define __this_cpu_read(variable) (*this_cpu_ptr(&(variable)))
#define __this_cpu_write(variable, value) ((void)(__this_cpu_read(variable) = (value)))
#define __this_cpu_add(variable, n) ((void)(__this_cpu_read(variable) += (n)))
#define __this_cpu_inc(variable) __this_cpu_add(variable, 1)
#define __this_cpu_dec(variable) __this_cpu_add(variable, -1)

typedef struct {
	char unused;
} local_lock_t;
#define INIT_LOCAL_LOCK(name) { 0 }
#define local_lock_init(lock) ((void)(lock))
#define local_lock(lock) preempt_disable()
#define local_unlock(lock) preempt_enable()
#define local_lock_irq(lock) local_irq_disable()
#define local_unlock_irq(lock) local_irq_enable()
#define local_lock_irqsave(lock, flags) local_irq_save(flags)
#define local_unlock_irqrestore(lock, flags) local_irq_restore(flags)

/* Always exact. */
struct percpu_counter {
	atomic64_t count;
	void *counters;
};

BDIO_INLINE int percpu_counter_init(struct percpu_counter *counter, s64 value, gfp_t gfp)
{
	atomic64_set(&counter->count, value);
	counter->counters = kmalloc(1, gfp);
	return counter->counters ? 0 : -ENOMEM;
}

BDIO_INLINE void percpu_counter_destroy(struct percpu_counter *counter) { kfree(counter->counters); counter->counters = NULL; }
#define percpu_counter_set(counter, value) atomic64_set(&(counter)->count, value)
#define percpu_counter_add(counter, n) atomic64_add(n, &(counter)->count)
#define percpu_counter_sub(counter, n) atomic64_sub(n, &(counter)->count)
#define percpu_counter_inc(counter) percpu_counter_add(counter, 1)
#define percpu_counter_dec(counter) percpu_counter_sub(counter, 1)
#define percpu_counter_sum(counter) atomic64_read(&(counter)->count)
#define percpu_counter_sum_positive(counter) max_t(s64, 0, percpu_counter_sum(counter))
#define percpu_counter_read percpu_counter_sum
#define percpu_counter_read_positive percpu_counter_sum_positive
