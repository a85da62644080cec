/* Bits and bitmaps. The forms with two underscores, and the bitmap functions, are plain accesses, as in Linux. */

#define DECLARE_BITMAP(name, bits) unsigned long name[BITS_TO_LONGS(bits)]
#define hweight32(x) __builtin_popcount(x)
#define hweight64(x) __builtin_popcountll(x)
#define hweight_long hweight64
#define __ffs(x) ((unsigned long)__builtin_ctzl(x))
#define __fls(x) (63UL - __builtin_clzl(x))
#define ffz(x) __ffs(~(unsigned long)(x))
BDIO_INLINE int fls64(u64 x) { return x ? 64 - __builtin_clzll(x) : 0; }
BDIO_INLINE int fls(unsigned x) { return fls64(x); }
#define fls_long fls64

BDIO_INLINE bool test_and_change_bit(unsigned long bit, volatile unsigned long *map)
{
	return BDIO_FETCH(xor, &map[BIT_WORD(bit)], BIT_MASK(bit)) & BIT_MASK(bit);
}

#define change_bit(bit, map) ((void)test_and_change_bit(bit, map))
#define assign_bit(bit, map, value) ((value) ? set_bit(bit, map) : clear_bit(bit, map))
#define test_bit_acquire test_bit
#define test_and_set_bit_lock test_and_set_bit
#define clear_bit_unlock clear_bit
/* The holder of the lock bit is the only one to change the word, and those that try for the bit leave it as it is. */
#define __clear_bit_unlock(bit, map) WRITE_ONCE((map)[BIT_WORD(bit)], READ_ONCE((map)[BIT_WORD(bit)]) & ~BIT_MASK(bit))

BDIO_INLINE bool bdio_assign_plain_bit(unsigned long bit, volatile unsigned long *map, bool value)
{
	unsigned long old = map[BIT_WORD(bit)];

	map[BIT_WORD(bit)] = value ? old | BIT_MASK(bit) : old & ~BIT_MASK(bit);
	return old & BIT_MASK(bit);
}

#define __test_and_set_bit(bit, map) bdio_assign_plain_bit(bit, map, true)
#define __test_and_clear_bit(bit, map) bdio_assign_plain_bit(bit, map, false)
#define __assign_bit(bit, map, value) ((void)bdio_assign_plain_bit(bit, map, value))
#define __set_bit(bit, map) __assign_bit(bit, map, true)
#define __clear_bit(bit, map) __assign_bit(bit, map, false)

/* `flip` is 0 to find a set bit, and all ones to find a clear one. */
BDIO_INLINE unsigned long bdio_find_bit(const unsigned long *map, unsigned long bits, unsigned long from, unsigned long flip)
{
	for (; from < bits; from = round_down(from, BITS_PER_LONG) + BITS_PER_LONG) {
		unsigned long word = (READ_ONCE(map[BIT_WORD(from)]) ^ flip) >> from % BITS_PER_LONG;

		if (word)
			return min(bits, from + __ffs(word));
	}
	return bits;
}

#define find_next_bit(map, bits, from) bdio_find_bit(map, bits, from, 0)
#define find_next_zero_bit(map, bits, from) bdio_find_bit(map, bits, from, ~0UL)
#define find_first_bit(map, bits) find_next_bit(map, bits, 0)
#define find_first_zero_bit(map, bits) find_next_zero_bit(map, bits, 0)
#define for_each_set_bit_from(bit, map, bits) for (; (bit) = find_next_bit(map, bits, bit), (bit) < (bits); (bit)++)
#define for_each_set_bit(bit, map, bits) for ((bit) = 0; (bit) = find_next_bit(map, bits, bit), (bit) < (bits); (bit)++)
#define for_each_clear_bit(bit, map, bits) \
	for ((bit) = 0; (bit) = find_next_zero_bit(map, bits, bit), (bit) < (bits); (bit)++)

BDIO_INLINE void bdio_assign_bits(unsigned long *map, unsigned from, unsigned count, bool value)
{
	for (unsigned long at = from, end = at + count, step; at < end; at += step) {
		step = min(end - at, BITS_PER_LONG - at % BITS_PER_LONG);
		unsigned long mask = GENMASK(step - 1, 0) << at % BITS_PER_LONG, old = map[BIT_WORD(at)];

		map[BIT_WORD(at)] = value ? old | mask : old & ~mask;
	}
}

BDIO_INLINE unsigned bitmap_weight(const unsigned long *map, unsigned bits)
{
	unsigned long bit, weight = 0;

	for_each_set_bit(bit, map, bits)
		weight++;
	return weight;
}

#define bitmap_size(bits) (BITS_TO_LONGS(bits) * sizeof(long))
#define bitmap_set(map, from, count) bdio_assign_bits(map, from, count, true)
#define bitmap_clear(map, from, count) bdio_assign_bits(map, from, count, false)
#define bitmap_zero(map, bits) ((void)memset(map, 0, bitmap_size(bits)))
#define bitmap_fill(map, bits) ((void)memset(map, 0xff, bitmap_size(bits)))
#define bitmap_copy(to, from, bits) ((void)memcpy(to, from, bitmap_size(bits)))
#define bitmap_empty(map, bits) (find_first_bit(map, bits) == (bits))
#define bitmap_full(map, bits) (find_first_zero_bit(map, bits) == (bits))
#define bitmap_alloc(bits, gfp) ((unsigned long *)kmalloc(bitmap_size(bits), gfp))
#define bitmap_zalloc(bits, gfp) bitmap_alloc(bits, (gfp) | __GFP_ZERO)
#define bitmap_free kfree
