/* Every way in which a driver can end the process becomes one EVENT_FATAL. diagnose.ts puts it into words. */

enum { TICK_MS = 25, MAX_FRAMES = 48, MAX_REPORT_BYTES = 1 << 15, SIGNAL_STACK_BYTES = 1 << 18 };
enum { EXIT_REPORTED = 86 };
#define PANIC_MARK "panicked at "

static volatile sig_atomic_t ticks, hang_ticks;
/* In a signal handler: its return address. The frame after that one is the interrupted instruction itself. */
static void *signal_return;

static size_t shadow_scale, shadow_offset;

static const char *describe_address(const void *address);
static bool overflows_stack(const void *address);

/* In the message, @%p stands for a line of the driver. */
static _Noreturn __attribute__((format(printf, 2, 3))) void fail(const char *rule, const char *format, ...)
{
	static char report[MAX_REPORT_BYTES];
	static void *frames[MAX_FRAMES];
	static bool unwound;
	int depth = 0;
	va_list arguments;

	driver_runs = false;
	/* Unwinding a wrecked stack faults, and comes back here. */
	if (!unwound) {
		unwound = true;
		depth = backtrace(frames, MAX_FRAMES);
	}
	int used = sprintf(report, "%s\n", rule);
	for (int i = 0; i < depth; i++)
		used += sprintf(report + used, "%p ", (char *)frames[i] + (i > 0 && frames[i - 1] == signal_return));
	report[used++] = '\n';
	va_start(arguments, format);
	vsnprintf(report + used, sizeof(report) - used, format, arguments);
	va_end(arguments);
	emit(EVENT_FATAL, 0, 0, report, strlen(report));
	flush_events();
	__real__exit(EXIT_REPORTED);
}

static void on_address_report(const char *text)
{
	fail("C-MEMORY-SAFE", "AddressSanitizer\n%s\n%s", describe_address(__asan_get_report_address()), text);
}

void __ubsan_get_current_report_data(const char **kind, const char **message, const char **file, unsigned *line,
				     unsigned *column, char **address);

void __ubsan_on_report(void)
{
	const char *kind, *message, *file;
	unsigned line, column;
	char *address;

	__ubsan_get_current_report_data(&kind, &message, &file, &line, &column, &address);
	fail("C-MEMORY-SAFE", "undefined behaviour: %s", message);
}

/* Rust writes the text of a panic to standard error, and then aborts. */
static char panic_text[1024];
ssize_t __real_write(int fd, const void *data, size_t bytes);

ssize_t __wrap_write(int fd, const void *data, size_t bytes)
{
	if (fd == STDERR_FILENO && driver_runs) {
		size_t used = strlen(panic_text);
		bool fits = used + bytes < sizeof(panic_text);

		if (!fits && !strstr(panic_text, PANIC_MARK))
			used = 0;
		snprintf(panic_text + used, sizeof(panic_text) - used, "%.*s", (int)min(bytes, sizeof(panic_text)), (const char *)data);
	}
	return __real_write(fd, data, bytes);
}

static void on_signal(int number, siginfo_t *info, void *context)
{
	(void)context;
	flush_is_due = true;
	if (number == SIGALRM && (!driver_runs || ++ticks <= hang_ticks))
		return;
	signal_return = __builtin_return_address(0);
	if (number == SIGALRM)
		fail("PORT-NO-HANG", "it does not return: it was still running");
	if (strstr(panic_text, PANIC_MARK))
		fail("PORT-NO-CRASH", "Rust\n%s", strstr(panic_text, PANIC_MARK));
	if (number == SIGABRT)
		fail("C-MEMORY-SAFE", "SIGABRT: it aborted, or an assertion failed");
	if (number != SIGSEGV)
		fail("C-MEMORY-SAFE", "fatal signal %d (%s)", number, strsignal(number));
	if (overflows_stack(info->si_addr))
		fail("C-MEMORY-SAFE", "SIGSEGV: stack overflow");
	if (info->si_code > 0 && info->si_code != SI_KERNEL && (uintptr_t)info->si_addr < 16 * PAGE_SIZE)
		fail("C-MEMORY-SAFE", "SIGSEGV: a null pointer was followed");
	const char *place = describe_address(info->si_addr);
	fail("C-MEMORY-SAFE", "SIGSEGV: an access %s", *place ? place : "to an invalid address");
}

_Noreturn void __wrap_exit(int status)
{
	fail("PORT-NO-CRASH", "it ended the process with status %d", status);
}

_Noreturn void __wrap__exit(int status)
{
	__wrap_exit(status);
}

static void watch_for_faults(void)
{
	static const int signals[] = { SIGALRM, SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP };
	static char signal_stack[SIGNAL_STACK_BYTES];
	struct sigaction action = { .sa_sigaction = on_signal,
				    .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESTART | SA_NODEFER };
	void *frame;

	/* The first backtrace loads the unwinder, which a signal handler could not do. */
	backtrace(&frame, 1);
	sigaltstack(&(stack_t){ .ss_sp = signal_stack, .ss_size = sizeof(signal_stack) }, NULL);
	for (size_t i = 0; i < ARRAY_SIZE(signals); i++)
		sigaction(signals[i], &action, NULL);
	/* Ctrl-C reaches the whole process group. The verifier decides what it means. */
	signal(SIGINT, SIG_IGN);
	signal(SIGTERM, SIG_IGN);
	__asan_set_error_report_callback(on_address_report);
	__asan_get_shadow_mapping(&shadow_scale, &shadow_offset);
}

/* Ticks are counted, not timed, so a suspended process does not look hung when it goes on. */
static void start_ticks(void)
{
	struct timeval tick = { .tv_usec = TICK_MS * 1000 };

	setitimer(ITIMER_REAL, &(struct itimerval){ tick, tick }, NULL);
}

static bool is_plainly_addressable(const void *address)
{
	return *(const char *)(((uintptr_t)address >> shadow_scale) + shadow_offset) == 0;
}

/* For what AddressSanitizer has not instrumented. `bytes` is what the driver named, moved or not. */
static void check_access(const volatile void *address, size_t bytes, bool writes)
{
	char *start = (char *)address;

	if (bytes == 0)
		return;
	if (bytes > INT_MAX)
		fail("C-MEMORY-SAFE", "a copy of %zd bytes was asked for", (ssize_t)bytes);
	if ((uintptr_t)start >= (uintptr_t)BDIO_XA_INTERNAL(-MAX_ERRNO))
		fail("C-MEMORY-SAFE", "the error pointer %ld was followed", PTR_ERR(start));
	(void)*(volatile char *)start;
	if (bytes > 8 || !is_plainly_addressable(start) || !is_plainly_addressable(start + bytes - 1)) {
		void *bad = __asan_region_is_poisoned(start, bytes);

		if (bad)
			__asan_report_error(site, __builtin_frame_address(0), &bad, bad, writes, bytes);
	}
	(void)((volatile char *)start)[bytes - 1];
}

void bdio_misuse(const char *text)
{
	fail("PORT-ENV-USE", "%s", text);
}

void bdio_signedness_differs(void)
{
}

bool bdio_assertion(bool failed, const char *text)
{
	if (failed)
		fail("PORT-NO-CRASH", "%s fired", text);
	return false;
}

int printk(const char *format, ...)
{
	va_list arguments;

	if (rehearsing)
		return 0;
	va_start(arguments, format);
	int written = vfprintf(stderr, format, arguments);
	va_end(arguments);
	return written;
}
