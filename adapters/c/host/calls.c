/* The verifier's calls on the driver: through struct bdio_driver, or on a module's first disk. */

enum { BACKGROUND_TURNS = 100, LAST_BACKGROUND_TURNS = 100000 };

static struct gendisk own_disk;
static struct block_device *device, own_device = { .bd_disk = &own_disk };
static struct block_device_operations ops;

static bool is_module(void)
{
	return !&bdio_driver;
}

/* An object that was compiled with version 1 of the header has the shorter structure. */
static void adopt_operations(const struct block_device_operations *given)
{
	memset(&ops, 0, sizeof(ops));
	if (given)
		memcpy(&ops, given, has_new_header ? sizeof(ops) : offsetof(struct block_device_operations, trim));
}

static void conclude(int result, const void *body, size_t bytes)
{
	if (current->wide_store.bytes)
		tear_wide_store();
	check_nothing_held();
	/* After every second call, so that some calls meet what the last one left undone, and some meet it done. */
	if (current->call->method > DESTROY && (calls_begun % 2 == 0 || watching))
		let_background_run(BACKGROUND_TURNS);
	if (scheduled) {
		retire(current);
		announce_states();
	}
	emit(EVENT_RETURN, result, allocations_asked, body, bytes);
	__real_free(current->block_buffer);
	__real_free(current->iter);
	current->block_buffer = current->iter = NULL;
	if (flush_is_due)
		flush_events();
}

static void check_nothing_left(const char *when)
{
	if (is_module())
		check_nothing_pending(when);
	if (scheduled && live_count > 1)
		wait_for((struct wait){ .is_over = background_rests }, "");
	let_background_run(LAST_BACKGROUND_TURNS);
	check_no_leak(when);
}

/* Without a module_exit it cannot be unloaded. */
static void unload_module(void)
{
	if (!bdio_exit_module)
		return;
	bdio_exit_module();
	check_nothing_left("after module_exit");
}

static int load_module(void)
{
	int result = bdio_init_module();

	if (result < 0) {
		check_nothing_left("after module_init failed");
		return result;
	}
	if (!added_disks) {
		unload_module();
		return -ENODEV;
	}
	device = &added_disks->device;
	adopt_operations(added_disks->gendisk.fops);
	return 0;
}

static int create_own_disk(void)
{
	own_disk = (struct gendisk){ .bdio_sectors = capacity >> SECTOR_SHIFT };
	device = &own_device;
	adopt_operations(bdio_driver.ops);
	int result = bdio_driver.create(device, capacity);
	if (result < 0)
		check_nothing_left("after create failed");
	return result;
}

static void create_device(const struct call *call)
{
	capacity = call->position;
	ssd_is_blank = call->detail;
	set_parameters();
	allocation_to_refuse = call->length;
	int result = is_module() ? load_module() : create_own_disk();
	if (result != 0)
		device = NULL;
	ssd_is_blank = false;
	allocation_to_refuse = 0;
	conclude(result, NULL, 0);
}

static void destroy_device(void)
{
	if (is_module()) {
		unload_module();
	} else {
		if (bdio_driver.destroy)
			bdio_driver.destroy(device);
		check_nothing_left("after destroy");
	}
	conclude(0, NULL, 0);
}

static void transfer_bytes(const struct call *call, char *data)
{
	bool reads = call->method == BD_READ;
	/* None of the caller's memory is resident, or a third, or more. */
	size_t resident = call->total_bytes * (((u64)call->length + 3) % 4) / 3;

	if (reads)
		make_room(&current->read_bytes, call->total_bytes);
	struct bdio_user_memory memory = { .call = call, .segment_lengths = (const double *)(call + 1),
					   .bytes = reads ? current->read_bytes.bytes : data, .resident = resident };
	struct iov_iter *iter = current->iter = needed(__real_malloc(sizeof(*iter)));
	*iter = (struct iov_iter){ .count = call->total_bytes, .nr_segs = call->number_count, .bdio_memory = &memory };
	int result = (reads ? ops.bd_read : ops.bd_write)(device, iter, call->position, call->length);
	check_no_stall(&memory, result);
	conclude(result, memory.bytes, memory.stored);
}

static void transfer_blocks(const struct call *call, const char *data)
{
	size_t bytes = call->length;
	void *buffer = current->block_buffer = needed(__real_malloc(bytes));

	if (call->method == READ_BLOCKS) {
		int result = ops.read_blocks(device, memset(buffer, POISON, bytes), call->position, bytes);
		conclude(result, buffer, bytes);
		return;
	}
	int result = ops.write_blocks(device, memcpy(buffer, data, bytes), call->position, bytes);
	if (memcmp(buffer, data, bytes) != 0)
		fail("PORT-CALLER-MEMORY", "write_blocks changed the buffer that it was given");
	conclude(result, NULL, 0);
}

static void perform_as_bio(const struct call *call, char *data)
{
	size_t read_bytes = call->method == READ_BLOCKS ? call->length : 0;

	if (!added_disks || device != &added_disks->device)
		fail("PORT-ENV-USE", "it has deleted the disk that is in use");
	if (read_bytes > 0) {
		make_room(&current->read_bytes, read_bytes);
		data = current->read_bytes.bytes;
	}
	conclude(send_bios(call, data), data, read_bytes);
}

static void begin_call(const struct call *call)
{
	bool is_first = !scheduled || first_call() == current;

	if (rehearsing) {
		if (call->client && !watching)
			forget_accesses();
		watching = call->client;
		current->owner = call->client;
	} else if (live_count == 1) {
		forget_accesses();
	}
	now += is_first ? HZ : 1;
	calls_begun = call->method == CREATE ? 0 : calls_begun + 1;
	current->call = call;
	current->reads_optimistically = false;
	note_progress(current);
	allocations_asked = 0;
	enter_driver();
}

static void perform_calls(void)
{
	for (char *next = current->calls.bytes, *end = next + current->calls.used; next < end;) {
		const struct call *call = (const struct call *)next;
		char *data = next + sizeof(*call) + (size_t)call->number_count * sizeof(double);
		int method = call->method;

		next = data + (method == BD_WRITE || method == WRITE_BLOCKS ? ALIGN((size_t)call->total_bytes, sizeof(double)) : 0);
		begin_call(call);
		if (method == CREATE)
			create_device(call);
		else if (method == DESTROY)
			destroy_device();
		else if (method == BD_READ || method == BD_WRITE)
			transfer_bytes(call, data);
		else if (is_module())
			perform_as_bio(call, data);
		else if (method == READ_BLOCKS || method == WRITE_BLOCKS)
			transfer_blocks(call, data);
		else if (method == FLUSH)
			conclude(ops.flush(device), NULL, 0);
		else
			conclude((method == DISCARD ? ops.discard : ops.trim)(device, call->position, call->length), NULL, 0);
		if (method == CREATE && !device)
			return;
	}
}
