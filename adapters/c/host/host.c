/*
 * The process in which a C driver runs. It is one translation unit, so that nothing but the header's functions can
 * clash with the driver's names. It is built without sanitizers and without line numbers: the first frame of a
 * backtrace that has a line is the driver's.
 */
#define _GNU_SOURCE
#include <bdio/driver.h>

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

/* Where the driver last called the header. Every function of the header starts with ENTER(). */
static void *site;
#define ENTER() (site = __builtin_return_address(0))

#include "wire.h"

#include "channel.c"
#include "report.c"
#include "tasks.c"
#include "locks.c"
#include "memory.c"
#include "pages.c"
#include "xarray.c"
#include "uio.c"
#include "statics.c"
#include "calls.c"

/* One field a line, with the name last. */
static void describe(void)
{
	const struct bdio_driver *driver = &bdio_driver;
	const struct block_device_operations ops = driver->ops ? *driver->ops : (struct block_device_operations){ 0 };

	dprintf(EVENT_FD, "%s%s%s%s%s%s%s\n", driver->create ? "create " : "", ops.bd_read ? "bdRead " : "",
		ops.bd_write ? "bdWrite " : "", ops.read_blocks ? "readBlocks " : "",
		ops.write_blocks ? "writeBlocks " : "", ops.flush ? "flush " : "", ops.discard ? "discard " : "");
	dprintf(EVENT_FD, "%d %llu %llu %llu", driver->durable, driver->min_capacity, driver->max_capacity,
		driver->max_length);
	for (size_t i = 0; i < ARRAY_SIZE(driver->boundaries); i++)
		dprintf(EVENT_FD, " %llu", driver->boundaries[i]);
	dprintf(EVENT_FD, "\n%s", driver->name ? driver->name : "");
}

/* Forgets the last instance, wherever it had got to, as a power loss would. */
static void reset(void)
{
	abandon_tasks();
	abandon_calls();
	forget_locks();
	free_everything();
	restore_statics();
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

int main(int argc, char **argv)
{
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	if (argc > 1 && strcmp(argv[1], "describe") == 0) {
		describe();
		__real__exit(0);
	}
	setvbuf(stdout, NULL, _IOLBF, 0);
	open_channel();
	watch_for_faults();
	save_statics();
	fork_servers();
	start_ticks();

	struct command command;
	while (receive(&command, sizeof(command))) {
		if (command.type == COMMAND_RESET) {
			reset();
			hang_ticks = command.value / TICK_MS;
			continue;
		}
		struct task *task = task_at(command.task);
		if (command.type == COMMAND_START) {
			receive_body(&task->calls, command.bytes);
			task->alone = command.value;
			start_task(task, perform_calls);
		} else {
			receive_body(&answer_body, command.bytes);
			answer = command.value;
			resume_task(task);
		}
		flush_events();
	}
	save_coverage();
	__real__exit(0);
}
