/* The verifier's calls on the driver, and the driver's on the SSD. */

static struct gendisk disk;
static struct block_device device;
static u64 capacity;
/* Known only during create, which is when a driver reads all of it. */
static bool ssd_is_blank;

static void drop_call_memory(struct task *task)
{
	__real_free(task->block_buffer);
	__real_free(task->iter);
	task->block_buffer = task->iter = NULL;
}

static void abandon_calls(void)
{
	for (struct task *task = tasks; task < tasks + tasks_used; task++)
		drop_call_memory(task);
}

static void conclude(int result, const void *body, size_t bytes)
{
	check_nothing_held();
	emit(EVENT_RETURN, result, allocations_asked, body, bytes);
	drop_call_memory(current);
	if (flush_is_due)
		flush_events();
}

static void create_device(const struct call *call)
{
	capacity = call->position;
	disk = (struct gendisk){ .bdio_sectors = capacity >> SECTOR_SHIFT };
	device.bd_disk = &disk;
	allocation_to_refuse = call->length;
	ssd_is_blank = call->valid_bytes;
	int result = bdio_driver.create(&device, capacity);
	ssd_is_blank = false;
	allocation_to_refuse = 0;
	if (result < 0)
		check_no_leak("after create failed");
	conclude(result, NULL, 0);
}

static void destroy_device(void)
{
	if (bdio_driver.destroy)
		bdio_driver.destroy(&device);
	check_no_leak("after destroy");
	conclude(0, NULL, 0);
}

static void transfer_bytes(const struct call *call, char *data)
{
	bool reads = call->method == BD_READ;

	if (reads)
		make_room(&current->read_bytes, call->total_bytes);
	struct bdio_user_memory memory = { call, (const double *)(call + 1), reads ? current->read_bytes.bytes : data, 0 };
	struct iov_iter *iter = current->iter = needed(__real_malloc(sizeof(*iter)));
	*iter = (struct iov_iter){ call->total_bytes, call->segment_count, 0, &memory };
	int result = (reads ? bdio_driver.ops->bd_read : bdio_driver.ops->bd_write)(&device, iter, call->position, call->length);
	conclude(result, memory.bytes, memory.stored);
}

static void transfer_blocks(const struct call *call, const char *data)
{
	size_t bytes = call->length;
	void *buffer = current->block_buffer = needed(__real_malloc(bytes));

	if (call->method == READ_BLOCKS) {
		int result = bdio_driver.ops->read_blocks(&device, memset(buffer, POISON, bytes), call->position, bytes);
		conclude(result, buffer, bytes);
		return;
	}
	int result = bdio_driver.ops->write_blocks(&device, memcpy(buffer, data, bytes), call->position, bytes);
	if (memcmp(buffer, data, bytes) != 0)
		fail("PORT-CALLER-MEMORY", "write_blocks changed the buffer that it was given");
	conclude(result, NULL, 0);
}

static void perform_calls(void)
{
	for (char *next = current->calls.bytes, *end = next + current->calls.used; next < end;) {
		const struct call *call = (const struct call *)next;
		char *data = next + sizeof(*call) + (size_t)call->segment_count * sizeof(double);
		bool has_data = call->method == BD_WRITE || call->method == WRITE_BLOCKS;

		next = data + (has_data ? ALIGN((size_t)call->total_bytes, sizeof(double)) : 0);
		allocations_asked = 0;
		enter_driver();
		switch ((int)call->method) {
		case CREATE:
			create_device(call);
			break;
		case DESTROY:
			destroy_device();
			break;
		case BD_READ:
		case BD_WRITE:
			transfer_bytes(call, data);
			break;
		case READ_BLOCKS:
		case WRITE_BLOCKS:
			transfer_blocks(call, data);
			break;
		case FLUSH:
			conclude(bdio_driver.ops->flush(&device), NULL, 0);
			break;
		case DISCARD:
			conclude(bdio_driver.ops->discard(&device, call->position, call->length), NULL, 0);
			break;
		}
	}
}

static void check_ssd_request(const char *name, const void *buffer, loff_t pos, size_t len, bool fills_buffer)
{
	may_sleep(name);
	if (pos < 0 || (u64)pos > capacity || len > capacity - pos)
		fail("PORT-ENV-USE", "%s of %zu bytes at %lld leaves the capacity of %llu", name, len, (s64)pos, capacity);
	if ((pos | len) % SECTOR_SIZE != 0)
		fail("PORT-ENV-USE", "%s of %zu bytes at %lld is not whole sectors", name, len, (s64)pos);
	check_access(buffer, len, fills_buffer);
}

int bdio_ssd_read(struct block_device *bdev, void *buffer, loff_t pos, size_t len)
{
	ENTER();
	(void)bdev;
	check_ssd_request("bdio_ssd_read", buffer, pos, len, true);
	if (ssd_is_blank) {
		fill_with_zeros(buffer, len);
		return 0;
	}
	int result = ask(EVENT_SSD_READ, pos, len, NULL, 0);
	if (len > 0)
		memcpy(buffer, answer_body.bytes, len);
	return result;
}

static int update_ssd(enum event_type type, loff_t pos, const void *buffer, size_t len)
{
	ssd_is_blank = false;
	if (!current->alone)
		return ask(type, pos, false, buffer, len);
	emit(type, pos, true, buffer, len);
	driver_runs = true;
	return 0;
}

int bdio_ssd_write(struct block_device *bdev, const void *buffer, loff_t pos, size_t len)
{
	ENTER();
	(void)bdev;
	check_ssd_request("bdio_ssd_write", buffer, pos, len, false);
	int result = update_ssd(EVENT_SSD_WRITE, pos, buffer, len);
	/* The SSD has the buffer until now. */
	check_access(buffer, len, false);
	return result;
}

int bdio_ssd_flush(struct block_device *bdev)
{
	ENTER();
	(void)bdev;
	may_sleep("bdio_ssd_flush");
	return update_ssd(EVENT_SSD_FLUSH, 0, NULL, 0);
}
