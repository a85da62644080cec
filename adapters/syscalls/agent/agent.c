/*
 * Makes system calls for the verifier. It reads batches of requests from its standard input, and answers on its
 * standard output. It needs nothing but libc, so that a static build runs in any guest.
 */
#include "agent.h"

#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#define FLUSH_MICROSECONDS 20000
#define OUTPUT_BUFFER_BYTES (1 << 16)

struct answer {
	const struct request *request;
	struct reply reply;
	unsigned char *data;
};

/* The calls that overlap. */
static struct {
	struct answer *answers;
	size_t count;
	atomic_int clients_to_come;
	atomic_uint clock;
} phase;

static FILE *output;
static sem_t batch_begun;
static atomic_bool is_in_batch;

void die(const char *what)
{
	perror(what);
	_exit(1);
}

static void *allocate(size_t bytes)
{
	void *memory = malloc(bytes + 1);

	if (!memory)
		die("malloc");
	return memory;
}

static const struct request *after(const struct request *request)
{
	return (const struct request *)((const char *)request + request->total_bytes);
}

static const unsigned char *serve(const struct request *request, struct reply *reply)
{
	struct caller *caller = caller_for(request->client);

	*reply = (struct reply){ 0 };
	lend_memory(caller, request);
	reply->start = atomic_fetch_add(&phase.clock, 1);
	reply->result = make_call(caller, request);
	reply->end = atomic_fetch_add(&phase.clock, 1);
	return collect_memory(caller, request, reply);
}

static void send_reply(const struct reply *reply, const unsigned char *data)
{
	if (fwrite(reply, sizeof(*reply), 1, output) != 1 ||
	    (reply->data_bytes && fwrite(data, reply->data_bytes, 1, output) != 1))
		_exit(1);
}

static void *run_client(void *number)
{
	/* Calls are over in microseconds, so they overlap only if all clients start together. */
	atomic_fetch_sub(&phase.clients_to_come, 1);
	while (atomic_load(&phase.clients_to_come) > 0)
		sched_yield();
	for (struct answer *answer = phase.answers; answer < phase.answers + phase.count; answer++) {
		const unsigned char *data;

		if (answer->request->client != (uintptr_t)number)
			continue;
		data = serve(answer->request, &answer->reply);
		answer->data = data ? memcpy(allocate(answer->reply.data_bytes), data, answer->reply.data_bytes) : NULL;
	}
	return NULL;
}

/* Returns the first request after the phase. */
static const struct request *run_phase(const struct request *first, const struct request *end)
{
	bool takes_part[MAX_CLIENTS] = { false };
	pthread_t threads[MAX_CLIENTS];
	const struct request *request;
	int clients = 0;

	phase.count = 0;
	for (request = first; request < end && request->client; request = after(request))
		phase.count++;
	phase.answers = allocate(phase.count * sizeof(*phase.answers));
	request = first;
	for (size_t index = 0; index < phase.count; index++, request = after(request)) {
		phase.answers[index].request = request;
		clients += !takes_part[request->client];
		takes_part[request->client] = true;
		caller_for(request->client);
	}
	phase.clients_to_come = clients;
	phase.clock = 0;
	for (uintptr_t client = 1; client < MAX_CLIENTS; client++)
		if (takes_part[client] && pthread_create(&threads[client], NULL, run_client, (void *)client))
			die("pthread_create");
	for (int client = 1; client < MAX_CLIENTS; client++)
		if (takes_part[client])
			pthread_join(threads[client], NULL);
	for (size_t index = 0; index < phase.count; index++) {
		send_reply(&phase.answers[index].reply, phase.answers[index].data);
		free(phase.answers[index].data);
	}
	free(phase.answers);
	return request;
}

static void run_batch(const struct request *request, const struct request *end)
{
	while (request < end) {
		struct reply reply;

		if (request->client) {
			request = run_phase(request, end);
			continue;
		}
		send_reply(&reply, serve(request, &reply));
		if (answers_at_once)
			fflush(output);
		request = after(request);
	}
	fflush(output);
}

/* If a call never returns, the answers before it must still get out, or the wrong one would be blamed. */
static void *flush_now_and_then(void *unused)
{
	for (;;) {
		sem_wait(&batch_begun);
		while (sem_trywait(&batch_begun) == 0)
			continue;
		do {
			usleep(FLUSH_MICROSECONDS);
			fflush(output);
		} while (is_in_batch);
	}
	return unused;
}

int main(void)
{
	static char output_buffer[OUTPUT_BUFFER_BYTES];
	FILE *input = fdopen(fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 3), "r");
	pthread_t flusher;
	uint32_t bytes;

	output = fdopen(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 3), "w");
	/* A shell command must neither read requests nor write replies. */
	if (!input || !output || dup2(STDERR_FILENO, STDOUT_FILENO) < 0 || !freopen("/dev/null", "r", stdin))
		die("standard streams");
	setvbuf(output, output_buffer, _IOFBF, sizeof(output_buffer));
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	/* Ctrl-C reaches the whole process group, and the verifier decides how the run ends. */
	signal(SIGINT, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	prepare_transfers();
	sem_init(&batch_begun, 0, 0);
	if (pthread_create(&flusher, NULL, flush_now_and_then, NULL))
		die("pthread_create");
	while (fread(&bytes, sizeof(bytes), 1, input) == 1) {
		char *batch = allocate(bytes);

		if (fread(batch, 1, bytes, input) != bytes)
			break;
		is_in_batch = true;
		sem_post(&batch_begun);
		run_batch((struct request *)batch, (struct request *)(batch + bytes));
		is_in_batch = false;
		free(batch);
	}
	_exit(0);
}
