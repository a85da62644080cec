#include <linux/bug.h>

#define assert(condition) BUG_ON(!(condition))
