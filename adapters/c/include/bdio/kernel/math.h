/* Arithmetic, sizes, byte order and hashes. */

#define U8_MAX 0xff
#define U16_MAX 0xffff
#define S32_MAX 0x7fffffff
#define S64_MAX 0x7fffffffffffffffLL
#define BITS_PER_BYTE 8
#define BITS_PER_TYPE(type) (sizeof(type) * BITS_PER_BYTE)
#define SZ_512 0x200
#define SZ_1K 0x400
#define SZ_2K 0x800
#define SZ_8K 0x2000
#define SZ_16K 0x4000
#define SZ_32K 0x8000
#define SZ_128K 0x20000
#define SZ_256K 0x40000
#define SZ_512K 0x80000
#define SZ_2M 0x200000
#define SZ_4M 0x400000
#define SZ_8M 0x800000
#define SZ_16M 0x1000000
#define SZ_32M 0x2000000
#define SZ_64M 0x4000000
#define SZ_128M 0x8000000
#define SZ_256M 0x10000000
#define SZ_512M 0x20000000
#define SZ_2G 0x80000000
#define SZ_4G 0x100000000ULL
#define SZ_1T 0x10000000000ULL

#define max3(a, b, c) max(max(a, b), c)
#define umin(a, b) min((a) + 0U + 0ULL, (b) + 0U + 0ULL)
#define umax(a, b) max((a) + 0U + 0ULL, (b) + 0U + 0ULL)
#define clamp(value, low, high) min(max(value, low), high)
#define clamp_val(value, low, high) clamp_t(__typeof__(value), value, low, high)
#define min_not_zero(a, b) __extension__({ \
	__auto_type bdio_first = (a); \
	__auto_type bdio_other = (b); \
	!bdio_first || (bdio_other && bdio_other < bdio_first) ? bdio_other : bdio_first; })
#define swap(a, b) do { __typeof__(a) bdio_swapped = (a); (a) = (b); (b) = bdio_swapped; } while (0)
#define rounddown(x, to) ((x) / (to) * (to))
#define roundup(x, to) (DIV_ROUND_UP(x, to) * (to))
#define DIV_ROUND_UP_ULL(n, d) (((u64)(n) + (d) - 1) / (u32)(d))
#define DIV_ROUND_DOWN_ULL div_u64
#define DIV_ROUND_UP_SECTOR_T DIV_ROUND_UP
#define PTR_ALIGN(pointer, to) ((__typeof__(pointer))ALIGN((unsigned long)(pointer), to))
#define PAGE_ALIGN_DOWN(x) round_down(x, PAGE_SIZE)
#define PAGE_ALIGNED(x) IS_ALIGNED((unsigned long)(x), PAGE_SIZE)
#define PFN_DOWN(x) ((x) >> PAGE_SHIFT)
#define PFN_UP(x) PFN_DOWN((x) + PAGE_SIZE - 1)
#define lower_32_bits(x) ((u32)(x))
#define upper_32_bits(x) ((u32)((u64)(x) >> 32))
#define GENMASK(high, low) (~0UL << (low) & ~0UL >> (63 - (high)))
#define GENMASK_ULL(high, low) ((u64)GENMASK(high, low))

/* The divisor has 32 bits, and the remainder is returned. */
#define do_div(n, d) __extension__({ u32 bdio_divisor = (d), bdio_rest = (u64)(n) % bdio_divisor; (n) = (u64)(n) / bdio_divisor; bdio_rest; })
#define sector_div do_div
#define div_s64(n, d) ((s64)(n) / (s32)(d))
#define div64_u64(n, d) ((u64)(n) / (u64)(d))
#define div64_s64(n, d) ((s64)(n) / (s64)(d))
BDIO_INLINE u64 div_u64_rem(u64 n, u32 d, u32 *rest) { *rest = n % d; return n / d; }
BDIO_INLINE u64 div64_u64_rem(u64 n, u64 d, u64 *rest) { *rest = n % d; return n / d; }

#define ilog2(n) ((n) < 2 ? 0 : 63 - __builtin_clzll(n))
#define order_base_2(n) ((n) < 2 ? 0 : ilog2((n) - 1) + 1)
#define roundup_pow_of_two(n) (1UL << order_base_2(n))
#define rounddown_pow_of_two(n) (1UL << ilog2(n))
#define get_order(bytes) order_base_2(PFN_UP(bytes))
BDIO_INLINE bool is_power_of_2(unsigned long n) { return n != 0 && (n & (n - 1)) == 0; }

#define check_add_overflow __builtin_add_overflow
#define check_sub_overflow __builtin_sub_overflow
#define check_mul_overflow __builtin_mul_overflow
BDIO_INLINE size_t size_add(size_t a, size_t b) { return a + b < a ? SIZE_MAX : a + b; }
BDIO_INLINE size_t size_mul(size_t a, size_t b) { return b && a > SIZE_MAX / b ? SIZE_MAX : a * b; }
#define array_size size_mul
#define flex_array_size(p, member, count) size_mul(count, sizeof(*(p)->member))
#define struct_size(p, member, count) size_add(sizeof(*(p)), flex_array_size(p, member, count))

#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define BDIO_LITTLE(bits, x) ((u##bits)(x))
#define BDIO_BIG(bits, x) ((u##bits)__builtin_bswap##bits(x))
#else
#define BDIO_LITTLE(bits, x) ((u##bits)__builtin_bswap##bits(x))
#define BDIO_BIG(bits, x) ((u##bits)(x))
#endif
#define cpu_to_le16(x) BDIO_LITTLE(16, x)
#define cpu_to_le32(x) BDIO_LITTLE(32, x)
#define cpu_to_le64(x) BDIO_LITTLE(64, x)
#define cpu_to_be16(x) BDIO_BIG(16, x)
#define cpu_to_be32(x) BDIO_BIG(32, x)
#define cpu_to_be64(x) BDIO_BIG(64, x)
#define le16_to_cpu cpu_to_le16
#define le32_to_cpu cpu_to_le32
#define le64_to_cpu cpu_to_le64
#define be16_to_cpu cpu_to_be16
#define be32_to_cpu cpu_to_be32
#define be64_to_cpu cpu_to_be64

BDIO_INLINE u32 hash_32(u32 value, unsigned bits) { return value * 0x61c88647U >> (32 - bits); }
BDIO_INLINE u32 hash_64(u64 value, unsigned bits) { return value * 0x61c8864680b583ebULL >> (64 - bits); }
#define hash_long hash_64
#define hash_ptr(pointer, bits) hash_64((unsigned long)(pointer), bits)
#define hash_min(value, bits) (sizeof(value) <= 4 ? hash_32(value, bits) : hash_64(value, bits))

u32 bdio_crc(u32 polynomial, u32 crc, const void *data, size_t bytes);
#define crc32_le(crc, data, bytes) bdio_crc(0xedb88320, crc, data, bytes)
#define crc32c(crc, data, bytes) bdio_crc(0x82f63b78, crc, data, bytes)
#define crc32 crc32_le

/* The same numbers in every run, so that a run can be replayed. */
u64 bdio_random(void);
#define get_random_u64() bdio_random()
#define get_random_u32() ((u32)bdio_random())
#define get_random_u32_below(limit) ((u32)(bdio_random() % (limit)))
