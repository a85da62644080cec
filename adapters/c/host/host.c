/*
 * The process in which a C driver runs. It is one translation unit, so that nothing but the header's functions can
 * clash with the driver's names. It is built without sanitizers and without line numbers: the first frame of a
 * backtrace that has a line is the driver's.
 */
#define _GNU_SOURCE
#define BDIO_HOST
#include <bdio/driver.h>

#include <ctype.h>
#include <execinfo.h>
#include <fcntl.h>
#include <sanitizer/asan_interface.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

/* The linker sends calls of malloc and its kin to memory.c, which counts them against the driver. */
void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *memory, size_t size);
void __real_free(void *memory);
_Noreturn void __real__exit(int status);

#pragma weak bdio_driver
extern const int bdio_header_version __attribute__((weak));
#define has_new_header (&bdio_header_version != NULL)

/* The build's linker script gathers the driver's static variables between these. */
extern unsigned long bdio_data_start[], bdio_data_end[], bdio_bss_start[], bdio_bss_end[];

/* Where the driver last called the header. The functions of the header start with ENTER(). */
static void *site;
static void enter_header(void *caller, const char *frame);
#define ENTER() enter_header(__builtin_return_address(0), __builtin_frame_address(0))

#include "wire.h"

#include "channel.c"
#include "report.c"
#include "tasks.c"
#include "accesses.c"
#include "spinning.c"
#include "hooks.c"
#include "context.c"
#include "locks.c"
#include "waits.c"
#include "memory.c"
#include "percpu.c"
#include "pages.c"
#include "rcu.c"
#include "work.c"
#include "xarray.c"
#include "uio.c"
#include "text.c"
#include "statics.c"
#include "module.c"
#include "bio.c"
#include "ssd.c"
#include "calls.c"
#include "describe.c"

enum { LOAD_SECONDS = 10 };

/* Forgets the last instance, wherever it had got to, as a power loss would. */
static void reset(void)
{
	forget_work();
	forget_callbacks();
	abandon_tasks();
	forget_accesses();
	forget_locks();
	forget_module();
	forget_ssd();
	free_everything();
	restore_statics();
	reset_percpu();
	for (struct site *line = sites; traced && line < sites + MAX_SITES; line++)
		line->owner = 0;
	race_count = bit_queue_count = random_state = 0;
	panic_text[0] = '\0';
	scheduled = watching = false;
}

static void rehearse(bool is_first)
{
	if (is_first) {
		forget_sites();
		tries_locks = false;
	}
	rehearsing = true;
	run_until_asked(prepare_task(tasks, perform_calls));
	reset();
	rehearsing = false;
	current_index = 0;
	emit(EVENT_RETURN, 0, 0, NULL, 0);
}

static void obey(const struct command *command)
{
	struct task *task = needed(command->task < MAX_TASKS ? &tasks[(size_t)command->task] : NULL);

	switch ((int)command->type) {
	case COMMAND_RESET:
		reset();
		tries_locks &= traced;
		hang_ticks = command->value / TICK_MS;
		return;
	case COMMAND_REHEARSE:
		receive_body(&task->calls, command->bytes);
		rehearse(command->value);
		break;
	case COMMAND_START:
		receive_body(&task->calls, command->bytes);
		scheduled = !command->value;
		watching = scheduled && traced;
		run_until_asked(prepare_task(task, perform_calls));
		break;
	case COMMAND_RESUME:
		receive_body(&answer_body, command->bytes);
		answer = command->value;
		run_until_asked(task);
		break;
	}
	flush_events();
}

/*
 * Returns in a child, and in a new one whenever the last has reported a fault. Shrinking meets a fault hundreds of
 * times, and a fork is much cheaper than starting the sanitizers again.
 */
static void fork_servers(void)
{
	for (;;) {
		int status;
		pid_t server = fork();

		if (server == 0) {
			prctl(PR_SET_PDEATHSIG, SIGKILL);
			return;
		}
		if (server < 0 || waitpid(server, &status, 0) < 0 || !WIFEXITED(status) || WEXITSTATUS(status) != EXIT_REPORTED)
			__real__exit(0);
	}
}

/* The arguments are `describe`, `checked`, `traced` or `partly-traced`, and then the module's. */
int main(int argc, char **argv)
{
	struct command command;

	if (argc < 2)
		return 2;
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	module_arguments = argv + 2;
	fully_traced = strcmp(argv[1], "traced") == 0;
	traced = strstr(argv[1], "traced");
	setvbuf(stdout, NULL, _IOLBF, 0);
	watch_for_faults();
	save_statics();
	if (strcmp(argv[1], "describe") == 0) {
		reset();
		rehearsing = true;
		hang_ticks = LOAD_SECONDS * 1000 / TICK_MS;
		start_ticks();
		run_until_asked(prepare_task(tasks, describe));
	}
	open_channel();
	fork_servers();
	start_ticks();
	while (receive(&command, sizeof(command)))
		obey(&command);
	save_coverage();
	__real__exit(0);
}
