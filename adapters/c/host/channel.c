/* The two pipes to the verifier. When they close, the host ends. */

enum { PIPE_BYTES = 1 << 20, OUTBOX_BYTES = 1 << 17 };

struct buffer {
	char *bytes;
	size_t used, room;
};

static char outbox[OUTBOX_BYTES];
static size_t outbox_used;

/* The driver's own code is running, or the header on its behalf. Time spent waiting for the verifier is no hang. */
static volatile sig_atomic_t driver_runs;

/* Results are held back to be sent together, but only for a tick: a batch of slow calls must not look like a hang. */
static volatile sig_atomic_t flush_is_due;

/* The calls run only to show what they touch. The verifier hears of nothing but a fault. */
static bool rehearsing;
static unsigned current_index;

static void open_channel(void)
{
	fcntl(COMMAND_FD, F_SETPIPE_SZ, PIPE_BYTES);
	fcntl(EVENT_FD, F_SETPIPE_SZ, PIPE_BYTES);
}

static void *needed(void *memory)
{
	if (!memory || memory == MAP_FAILED)
		__real__exit(1);
	return memory;
}

/* The contents are lost. */
static void make_room(struct buffer *buffer, size_t bytes)
{
	if (bytes >= buffer->room) {
		__real_free(buffer->bytes);
		buffer->room = 2 * bytes + 1;
		buffer->bytes = needed(__real_malloc(buffer->room));
	}
	buffer->used = bytes;
}

static bool receive(void *target, size_t bytes)
{
	for (size_t done = 0; done < bytes;) {
		ssize_t step = read(COMMAND_FD, (char *)target + done, bytes - done);
		if (step <= 0)
			return false;
		done += step;
	}
	return true;
}

static void receive_body(struct buffer *buffer, size_t bytes)
{
	make_room(buffer, bytes);
	if (!receive(buffer->bytes, bytes))
		__real__exit(0);
}

static void write_whole(const char *source, size_t bytes)
{
	for (size_t done = 0; done < bytes;) {
		ssize_t step = write(EVENT_FD, source + done, bytes - done);
		if (step <= 0)
			__real__exit(0);
		done += step;
	}
}

static void flush_events(void)
{
	write_whole(outbox, outbox_used);
	outbox_used = 0;
	flush_is_due = false;
}

static void post(const void *source, size_t bytes)
{
	if (outbox_used + bytes > sizeof(outbox))
		flush_events();
	if (bytes > sizeof(outbox)) {
		write_whole(source, bytes);
	} else if (bytes > 0) {
		memcpy(outbox + outbox_used, source, bytes);
		outbox_used += bytes;
	}
}

/* The driver goes on. */
static void tell(enum event_type type, double value, double extra, const void *body, size_t bytes)
{
	struct event event = { type, current_index, value, extra, (uintptr_t)site, bytes };
	bool was_running = driver_runs;

	if (rehearsing && type != EVENT_FATAL)
		return;
	driver_runs = false;
	post(&event, sizeof(event));
	post(body, bytes);
	driver_runs = was_running;
}

static void emit(enum event_type type, double value, double extra, const void *body, size_t bytes)
{
	driver_runs = false;
	tell(type, value, extra, body, bytes);
}
