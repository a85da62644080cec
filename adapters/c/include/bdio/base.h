/* Types, arithmetic and assertions. Include <bdio/driver.h>, not this file. */
#ifndef BDIO_BASE_H
#define BDIO_BASE_H

#include <stdbool.h>
#include <stddef.h>
#ifdef __KERNEL__
#include "kernel/freestanding.h"
#else
#include <errno.h>
#include <limits.h>
#include <stdint.h>
#include <string.h>
#include <sys/types.h>
typedef int64_t loff_t;
#endif

/* Tells the host that the structures have the fields, and the calls the meanings, that came after version 1. */
#ifndef BDIO_HOST
__attribute__((weak)) const int bdio_header_version = 2;
#endif

/* Inlined even at -O0, so that what happens inside is put down to the driver's line. */
#define BDIO_INLINE static __inline__ __attribute__((__always_inline__, __unused__))

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef signed char s8;
typedef short s16;
typedef int s32;
typedef long long s64;
typedef u64 sector_t;
typedef unsigned long pgoff_t;

#undef PAGE_SHIFT
#undef PAGE_SIZE
#undef PAGE_MASK
#define PAGE_SHIFT 12
#define PAGE_SIZE (1UL << PAGE_SHIFT)
#define PAGE_MASK (~(PAGE_SIZE - 1))
#define SECTOR_SHIFT 9
#define SECTOR_SIZE (1 << SECTOR_SHIFT)
#define PAGE_SECTORS_SHIFT (PAGE_SHIFT - SECTOR_SHIFT)
#define PAGE_SECTORS (1 << PAGE_SECTORS_SHIFT)
#define BITS_PER_LONG 64
#define BIT(n) (1UL << (n))
#define BIT_ULL(n) (1ULL << (n))
#define U32_MAX 0xffffffffU
#define U64_MAX 0xffffffffffffffffULL
#define SZ_4K 0x1000
#define SZ_64K 0x10000
#define SZ_1M 0x100000
#define SZ_1G 0x40000000
#define offset_in_page(p) ((unsigned long)(p) % PAGE_SIZE)

/* Linux refuses to compare a signed variable with an unsigned one, unless its optimizer can see that it is safe. */
#if __has_attribute(__warning__)
__attribute__((__warning__("min() or max() of a signed and an unsigned value does not compile in Linux: use min_t()")))
#endif
void bdio_signedness_differs(void);
#define BDIO_IS_SIGNED(x) _Generic((x) + 0, int: 1, long: 1, long long: 1, default: 0)
#define BDIO_IS_CONSTANT(x) _Generic(1 ? (void *)((long)(x) * 0L) : (int *)1, int *: 1, default: 0)
#define BDIO_MIXES_SIGNS(written, x, other) \
	(BDIO_IS_SIGNED(x) && sizeof(x) >= 4 && !BDIO_IS_SIGNED(other) && !BDIO_IS_CONSTANT(written))

/* Each argument is evaluated once, into a name of its own, so that uses can nest. */
#define BDIO_JOIN(a, b) a##b
#define BDIO_PICK_WITH(x, y, op, a, b) __extension__({ \
	__auto_type x = (a); \
	__auto_type y = (b); \
	__builtin_choose_expr(BDIO_MIXES_SIGNS(a, x, y) || BDIO_MIXES_SIGNS(b, y, x), bdio_signedness_differs(), (void)0); \
	x op y ? x : y; })
#define BDIO_PICK_AS(n, op, a, b) BDIO_PICK_WITH(BDIO_JOIN(bdio_a, n), BDIO_JOIN(bdio_b, n), op, a, b)
#define min(a, b) BDIO_PICK_AS(__COUNTER__, <, a, b)
#define max(a, b) BDIO_PICK_AS(__COUNTER__, >, a, b)
#define min3(a, b, c) min(min(a, b), c)
#define min_t(type, a, b) min((type)(a), (type)(b))
#define max_t(type, a, b) max((type)(a), (type)(b))
#define clamp_t(type, value, low, high) min_t(type, max_t(type, value, low), high)

#define DIV_ROUND_UP(n, d) (((n) + (d) - 1) / (d))
/* To a multiple of a power of two. */
#define round_down(x, to) ((x) & ~((__typeof__(x))(to) - 1))
#define round_up(x, to) round_down((x) + ((__typeof__(x))(to) - 1), to)
#define ALIGN(x, to) round_up(x, to)
#define ALIGN_DOWN(x, to) round_down(x, to)
#define PAGE_ALIGN(x) round_up(x, PAGE_SIZE)
#define IS_ALIGNED(x, to) (round_down(x, to) == (x))
#define div_u64(n, d) ((u64)(n) / (u32)(d))
#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define container_of(pointer, type, member) ((type *)((char *)(pointer) - offsetof(type, member)))
#define likely(x) (!!(x))
#define unlikely(x) (!!(x))

#define ERR_PTR(error) ((void *)(long)(error))
#define PTR_ERR(pointer) ((long)(pointer))
#define IS_ERR(pointer) ((unsigned long)(pointer) > -4096UL)
#define IS_ERR_OR_NULL(pointer) ((unsigned long)(pointer) - 1 >= -4096UL)

/* The driver has broken a rule of Linux that a function of the header checks. */
_Noreturn void bdio_misuse(const char *text);

/* A warning ends the run as a bug does: each says that the driver's own reasoning has failed. */
bool bdio_assertion(bool failed, const char *text);
#define BUG() (bdio_assertion(true, "BUG()"), __builtin_trap())
#define BUG_ON(condition) ((void)bdio_assertion(condition, "BUG_ON(" #condition ")"))
#define WARN_ON(condition) bdio_assertion(condition, "WARN_ON(" #condition ")")
#define WARN_ON_ONCE(condition) bdio_assertion(condition, "WARN_ON_ONCE(" #condition ")")

int printk(const char *format, ...);
#define KERN_ERR ""
#define KERN_WARNING ""
#define KERN_INFO ""
#define KERN_DEBUG ""
#define pr_err printk
#define pr_warn printk
#define pr_info printk
#define pr_debug printk

#define __init
#define __exit
#define __user
#define THIS_MODULE NULL
#define MODULE_LICENSE(text) extern int bdio_module_info
#define MODULE_AUTHOR(text) extern int bdio_module_info
#define MODULE_DESCRIPTION(text) extern int bdio_module_info

#endif
