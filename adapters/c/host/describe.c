/* What the driver offers, as JSON for describe.ts. A module has to be loaded to tell. */

static void print_text(const char *key, const char *text)
{
	dprintf(EVENT_FD, "\"%s\":\"", key);
	for (; text && *text; text++)
		dprintf(EVENT_FD, (u8)*text < ' ' || *text == '"' || *text == '\\' ? "\\u%04x" : "%c", (u8)*text);
	dprintf(EVENT_FD, "\",");
}

static void print_number(const char *key, u64 value)
{
	dprintf(EVENT_FD, "\"%s\":%llu,", key, value);
}

static void print_methods(bool blocks_in, bool blocks_out, bool flushes, bool discards, bool trims)
{
	dprintf(EVENT_FD, "\"methods\":\"%s%s%s%s%s%s%s\"}", ops.bd_read ? "bdRead " : "", ops.bd_write ? "bdWrite " : "",
		blocks_in ? "readBlocks " : "", blocks_out ? "writeBlocks " : "", flushes ? "flush " : "",
		discards ? "discard " : "", trims ? "trim " : "");
}

static void describe_problem(const char *problem)
{
	dprintf(EVENT_FD, "{");
	print_text("problem", problem);
	print_methods(false, false, false, false, false);
}

static void describe_driver(void)
{
	const struct bdio_driver *driver = &bdio_driver;

	if (!driver->create)
		return describe_problem("has no .create in its bdio_driver");
	adopt_operations(driver->ops);
	dprintf(EVENT_FD, "{\"boundaries\":[");
	for (size_t i = 0; i < ARRAY_SIZE(driver->boundaries); i++)
		dprintf(EVENT_FD, "%s%llu", i ? "," : "", driver->boundaries[i]);
	dprintf(EVENT_FD, "],");
	print_text("name", driver->name);
	print_number("durable", driver->durable);
	print_number("minCapacity", driver->min_capacity);
	print_number("maxCapacity", driver->max_capacity);
	print_number("maxLength", driver->max_length);
	print_number("discardGranularity", has_new_header ? driver->discard_granularity : 0);
	print_methods(ops.read_blocks, ops.write_blocks, ops.flush, ops.discard, ops.trim);
}

static void describe_module(void)
{
	int result = bdio_init_module();
	char problem[100];

	driver_runs = false;
	if (result < 0 || !added_disks) {
		scnprintf(problem, sizeof(problem), result < 0 ? "fails to load: %s" : "adds no disk when it is loaded", strerror(-result));
		return describe_problem(problem);
	}
	const struct gendisk *disk = &added_disks->gendisk;
	const struct queue_limits *limits = &disk->queue->limits;
	if (disk->bdio_read_only)
		return describe_problem("adds a read-only disk first");
	adopt_operations(disk->fops);
	dprintf(EVENT_FD, "{\"boundaries\":[%llu,%u],", (u64)limits->chunk_sectors << SECTOR_SHIFT,
		limits->discard_granularity > PAGE_SIZE ? limits->discard_granularity : 0);
	print_number("diskBytes", disk->bdio_sectors << SECTOR_SHIFT);
	print_number("logicalBlockSize", limits->logical_block_size);
	print_number("features", limits->features);
	print_methods(true, true, limits->features & BLK_FEAT_WRITE_CACHE, limits->max_write_zeroes_sectors,
		      limits->max_hw_discard_sectors);
}

static void describe(void)
{
	static const struct call loading = { .method = CREATE };

	begin_call(&loading);
	const char *problem = set_parameters();
	if (problem)
		describe_problem(problem);
	else if (!is_module())
		describe_driver();
	else if (bdio_init_module)
		describe_module();
	else
		describe_problem("does not define `const struct bdio_driver bdio_driver`, and has no module_init");
	__real__exit(0);
}
