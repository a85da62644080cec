/* Annotations, types, configuration, assertions and logging. */

#define KERNEL_VERSION(major, minor, patch) (((major) << 16) + ((minor) << 8) + ((patch) > 255 ? 255 : (patch)))
#ifndef LINUX_VERSION_CODE
#define LINUX_VERSION_CODE KERNEL_VERSION(6, 12, 0)
#endif
#define CONFIG_64BIT 1
#define CONFIG_SMP 1
#define CONFIG_BLOCK 1
/* The defaults of the ramdisk's options in Linux. */
#ifndef CONFIG_BLK_DEV_RAM_COUNT
#define CONFIG_BLK_DEV_RAM_COUNT 16
#endif
#ifndef CONFIG_BLK_DEV_RAM_SIZE
#define CONFIG_BLK_DEV_RAM_SIZE 4096
#endif
/* An option that is 1 becomes an extra argument, and so moves the 1 into second place. */
#define BDIO_SECOND(first, second, ...) second
#define BDIO_SECOND_OF(...) BDIO_SECOND(__VA_ARGS__)
#define BDIO_OPTION_1 ~, 1
#define BDIO_IS_ONE(value) BDIO_SECOND_OF(BDIO_OPTION_##value, 0, ~)
#define IS_ENABLED(option) BDIO_IS_ONE(option)
#define IS_BUILTIN IS_ENABLED

#define __rcu
#define __percpu
#define __iomem
#define __force
#define __bitwise
#define __initdata
#define __initconst
#define __exitdata
#define __ref
#define __sched
#define __read_mostly
#define __ro_after_init
#define __cold
#define __must_check
#define __acquires(lock)
#define __releases(lock)
#define __must_hold(lock)
#define __acquire(lock) ((void)0)
#define __release(lock) ((void)0)
#define __counted_by(member)
#define __printf(format, first)
#define __maybe_unused __attribute__((__unused__))
#define __always_unused __attribute__((__unused__))
#define __used __attribute__((__used__))
#define __packed __attribute__((__packed__))
#define __aligned(bytes) __attribute__((__aligned__(bytes)))
#define L1_CACHE_BYTES 64
#define SMP_CACHE_BYTES L1_CACHE_BYTES
/* Without the alignment, which an allocation of exact size would not keep. */
#define ____cacheline_aligned
#define ____cacheline_aligned_in_smp
#define __cacheline_aligned
#define __cacheline_aligned_in_smp
#define BDIO_STRING(...) #__VA_ARGS__
#define __stringify(...) BDIO_STRING(__VA_ARGS__)
#define barrier() smp_mb()
#define prefetch(address) ((void)(address))
#define prefetchw(address) ((void)(address))
#define sizeof_field(type, member) sizeof(((type *)0)->member)
#define offsetofend(type, member) (offsetof(type, member) + sizeof_field(type, member))
#define BDIO_UNIQUE_AS(prefix, n) BDIO_JOIN(prefix, n)
#define BDIO_UNIQUE(prefix) BDIO_UNIQUE_AS(prefix, __COUNTER__)
/* Takes a semicolon at file scope. */
#define BDIO_NOTHING extern int bdio_module_info

#ifndef _ASM_GENERIC_INT_LL64_H
typedef u8 __u8;
typedef u16 __u16;
typedef u32 __u32;
typedef u64 __u64;
typedef s32 __s32;
typedef s64 __s64;
#endif
typedef u16 __le16, __be16, umode_t;
typedef u32 __le32, __be32, fmode_t, blk_mode_t;
typedef u64 __le64, __be64, phys_addr_t;
typedef s64 ktime_t;

#define ERESTARTSYS 512
#define ENOIOCTLCMD 515
#define ENOTSUPP 524
#define MAX_ERRNO 4095
#define IS_ERR_VALUE(x) IS_ERR(x)
#define ERR_CAST(pointer) ((void *)(pointer))
#define PTR_ERR_OR_ZERO(pointer) __extension__({ long bdio_error = PTR_ERR(pointer); IS_ERR(bdio_error) ? (int)bdio_error : 0; })

#define BUILD_BUG_ON(condition) do { if (__builtin_constant_p(condition)) BUG_ON(condition); } while (0)
#define BUILD_BUG_ON_MSG(condition, text) BUILD_BUG_ON(condition)
#define WARN(condition, ...) bdio_assertion(condition, "WARN(" #condition ")")
#define WARN_ONCE WARN
#define VM_BUG_ON BUG_ON
#define VM_WARN_ON WARN_ON
#define VM_BUG_ON_PAGE(condition, page) BUG_ON(condition)
#define panic(...) (printk(__VA_ARGS__), bdio_assertion(true, "panic()"), __builtin_trap())
#define dump_stack() ((void)0)

#define KERN_EMERG ""
#define KERN_ALERT ""
#define KERN_CRIT ""
#define KERN_NOTICE ""
#define KERN_CONT ""
#define pr_emerg printk
#define pr_alert printk
#define pr_crit printk
#define pr_notice printk
#define pr_cont printk
#define pr_devel printk
#define pr_err_once printk
#define pr_warn_once printk
#define pr_info_once printk
#define pr_err_ratelimited printk
#define pr_warn_ratelimited printk
#define pr_info_ratelimited printk
#define printk_once printk
#define printk_ratelimited printk
#define dev_err(device, ...) ((void)(device), printk(__VA_ARGS__))
#define dev_warn dev_err
#define dev_info dev_err
#define dev_dbg dev_err

/* Variables that clean up after themselves. */
#define __cleanup(function) __attribute__((__cleanup__(function)))
#define DEFINE_FREE(name, type, freeing) BDIO_INLINE void bdio_free_##name(void *at) { type _T = *(type *)at; freeing; }
#define __free(name) __cleanup(bdio_free_##name)
#define no_free_ptr(p) __extension__({ __auto_type bdio_kept = (p); (p) = NULL; bdio_kept; })
#define return_ptr(p) return no_free_ptr(p)
