/* Strings and numbers in text, beyond what libc has. */

ssize_t bdio_strscpy(char *to, const char *from, size_t room);
#define BDIO_STRSCPY(to, from, room, ...) bdio_strscpy(to, from, room)
#define strscpy(to, ...) BDIO_STRSCPY(to, __VA_ARGS__, sizeof(to), ~)
int bdio_scnprintf(char *to, size_t room, const char *format, ...);
#define scnprintf bdio_scnprintf

/* 0, -EINVAL or -ERANGE. `bytes` and `is_signed` give the type of the result. */
int bdio_parse_integer(const char *text, unsigned base, void *result, size_t bytes, bool is_signed);
int bdio_parse_bool(const char *text, bool *result);
u64 bdio_parse_prefix(const char *text, char **end, unsigned base, bool with_suffix);
#define kstrtoint(text, base, result) bdio_parse_integer(text, base, result, sizeof(int), true)
#define kstrtouint(text, base, result) bdio_parse_integer(text, base, result, sizeof(int), false)
#define kstrtol(text, base, result) bdio_parse_integer(text, base, result, sizeof(long), true)
#define kstrtoul(text, base, result) bdio_parse_integer(text, base, result, sizeof(long), false)
#define kstrtoll kstrtol
#define kstrtoull kstrtoul
#define kstrtou32 kstrtouint
#define kstrtou64 kstrtoul
#define kstrtobool bdio_parse_bool
#define simple_strtoull(text, end, base) bdio_parse_prefix(text, end, base, false)
#define simple_strtoul(text, end, base) ((unsigned long)simple_strtoull(text, end, base))
#define simple_strtol(text, end, base) ((long)simple_strtoull(text, end, base))
#define memparse(text, end) bdio_parse_prefix(text, end, 0, true)

void *bdio_memchr_inv(const void *start, int value, size_t bytes);
#define memchr_inv bdio_memchr_inv
#define mem_is_zero(start, bytes) (!memchr_inv(start, 0, bytes))
#define memzero_explicit(start, bytes) ((void)memset(start, 0, bytes))
#define memcpy_flushcache(to, from, bytes) ((void)memcpy(to, from, bytes))
#define copy_mc_to_kernel(to, from, bytes) (memcpy(to, from, bytes), 0UL)

#define BDIO_FILL(name, type) \
	BDIO_INLINE void *name(type *start, type value, size_t count) \
	{ \
		for (size_t i = 0; i < count; i++) \
			start[i] = value; \
		return start; \
	}
BDIO_FILL(memset32, u32)
BDIO_FILL(memset64, u64)
BDIO_FILL(memset_l, unsigned long)
