/* The driver's calls on the simulated SSD, which the verifier keeps. */

static u64 capacity;
/* Known only during create, which is when a driver reads all of it. */
static bool ssd_is_blank;
/* A rehearsal has one of its own. */
static char *own_ssd;

static char *rehearsal_ssd(void)
{
	if (!own_ssd)
		own_ssd = needed(mmap(NULL, capacity, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
	return own_ssd;
}

static void forget_ssd(void)
{
	if (own_ssd)
		munmap(own_ssd, capacity);
	own_ssd = NULL;
}

static void check_ssd_request(const char *name, const void *buffer, loff_t pos, size_t len, bool fills_buffer)
{
	may_sleep(name);
	if (pos < 0 || (u64)pos > capacity || len > capacity - pos)
		fail("PORT-ENV-USE", "%s of %zu bytes at %lld leaves the capacity of %llu", name, len, (s64)pos, capacity);
	if ((pos | len) % SECTOR_SIZE != 0)
		fail("PORT-ENV-USE", "%s of %zu bytes at %lld is not whole sectors", name, len, (s64)pos);
	touch(buffer, len, BULK | (fills_buffer ? BDIO_WRITES : BDIO_READS));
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
	if (rehearsing) {
		memcpy(buffer, rehearsal_ssd() + pos, len);
		return 0;
	}
	int result = ask(EVENT_SSD_READ, pos, len, NULL, 0);
	check_access(buffer, len, true);
	if (len > 0)
		memcpy(buffer, answer_body.bytes, len);
	return result;
}

static int update_ssd(enum event_type type, loff_t pos, const void *buffer, size_t len)
{
	ssd_is_blank = false;
	if (scheduled)
		return ask(type, pos, false, buffer, len);
	if (rehearsing && len > 0)
		memcpy(rehearsal_ssd() + pos, buffer, len);
	tell(type, pos, true, buffer, len);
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
