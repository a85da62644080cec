/* What kernel source gets in place of libc's headers, whose other names it is free to use. */
#include <asm-generic/errno.h>
#include <stdarg.h>

typedef long ssize_t, off_t;
typedef long long loff_t, int64_t;
typedef unsigned long long uint64_t;
typedef unsigned long uintptr_t, ulong;
typedef long intptr_t;
typedef unsigned uint32_t, uint, dev_t;
typedef int int32_t, pid_t;
typedef unsigned short uint16_t, ushort;
typedef short int16_t;
typedef unsigned char uint8_t, u_char;
typedef signed char int8_t;

#define SHRT_MAX __SHRT_MAX__
#define USHRT_MAX 0xffff
#define INT_MAX __INT_MAX__
#define INT_MIN (-INT_MAX - 1)
#define UINT_MAX (~0U)
#define LONG_MAX __LONG_MAX__
#define LONG_MIN (-LONG_MAX - 1)
#define ULONG_MAX (~0UL)
#define LLONG_MAX __LONG_LONG_MAX__
#define LLONG_MIN (-LLONG_MAX - 1)
#define ULLONG_MAX (~0ULL)
#define SIZE_MAX (~(size_t)0)
#define SSIZE_MAX LONG_MAX
#define PATH_MAX 4096

void *memcpy(void *to, const void *from, size_t bytes);
void *memmove(void *to, const void *from, size_t bytes);
void *memset(void *to, int value, size_t bytes);
int memcmp(const void *a, const void *b, size_t bytes);
void *memchr(const void *start, int value, size_t bytes);
size_t strlen(const char *text);
size_t strnlen(const char *text, size_t most);
int strcmp(const char *a, const char *b);
int strncmp(const char *a, const char *b, size_t most);
int strcasecmp(const char *a, const char *b);
char *strcpy(char *to, const char *from);
char *strncpy(char *to, const char *from, size_t most);
char *strcat(char *to, const char *from);
char *strchr(const char *text, int wanted);
char *strrchr(const char *text, int wanted);
char *strstr(const char *text, const char *wanted);
char *strsep(char **text, const char *separators);
int sprintf(char *to, const char *format, ...);
int snprintf(char *to, size_t room, const char *format, ...);
int vsnprintf(char *to, size_t room, const char *format, va_list arguments);
int sscanf(const char *text, const char *format, ...);

/* libc has these names with other meanings. */
#define abs(x) __extension__({ __auto_type bdio_number = (x); bdio_number < 0 ? -bdio_number : bdio_number; })
#define ffs(x) __builtin_ffs(x)
#define noinline __attribute__((__noinline__))
#define __always_inline __inline__ __attribute__((__always_inline__))
#define current bdio_current()
#define fallthrough __attribute__((__fallthrough__))
#define static_assert(condition, ...) _Static_assert(condition, #condition)
