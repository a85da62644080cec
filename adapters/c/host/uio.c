/* The caller's segments, end to end in one array. A driver reaches them only through these functions. */

/* The verifier fills a read's memory with it, to see which bytes were left alone. */
enum { POISON = 255 };

struct bdio_user_memory {
	const struct call *call;
	const double *segment_lengths;
	char *bytes;
	/* Of a read: the end of what has been stored. */
	size_t stored;
};

static struct bdio_user_memory *memory_of(const struct iov_iter *iter)
{
	check_access(iter, sizeof(*iter), false);
	if (!current->iter || iter->bdio_memory != current->iter->bdio_memory)
		fail("PORT-ENV-USE", "it uses the iov_iter of another call");
	if (iter->count > iter->bdio_memory->call->total_bytes - iter->bdio_offset)
		fail("PORT-ENV-USE", "the iov_iter's count has grown past the caller's memory");
	return iter->bdio_memory;
}

static size_t reachable(const struct iov_iter *iter, size_t bytes)
{
	size_t valid = memory_of(iter)->call->valid_bytes;

	return min3(bytes, iter->count, valid - min(valid, iter->bdio_offset));
}

static void step_over(struct iov_iter *iter, ssize_t bytes)
{
	iter->bdio_offset += bytes;
	iter->count -= bytes;
}

/* Touching user memory can fault, so it is a point where the call may be overtaken. */
static size_t begin_copy(const char *name, int method, struct iov_iter *iter, size_t bytes)
{
	may_sleep(name);
	if (bytes > 0 && memory_of(iter)->call->method != method)
		fail("PORT-ENV-USE", "%s is called in a %s", name, method == BD_READ ? "write" : "read");
	let_others_run(name);
	return reachable(iter, bytes);
}

static char *store_at(struct iov_iter *iter, size_t bytes)
{
	struct bdio_user_memory *memory = iter->bdio_memory;
	size_t start = iter->bdio_offset;

	if (start > memory->stored)
		memset(memory->bytes + memory->stored, POISON, start - memory->stored);
	memory->stored = max(memory->stored, start + bytes);
	step_over(iter, bytes);
	return memory->bytes + start;
}

size_t copy_to_iter(const void *from, size_t bytes, struct iov_iter *iter)
{
	ENTER();
	size_t moved = begin_copy("copy_to_iter", BD_READ, iter, bytes);
	check_access(from, bytes, false);
	if (moved > 0)
		memcpy(store_at(iter, moved), from, moved);
	return moved;
}

size_t iov_iter_zero(size_t bytes, struct iov_iter *iter)
{
	ENTER();
	size_t moved = begin_copy("iov_iter_zero", BD_READ, iter, bytes);
	if (moved > 0)
		memset(store_at(iter, moved), 0, moved);
	return moved;
}

static size_t fetch(void *to, size_t bytes, struct iov_iter *iter)
{
	size_t moved = begin_copy("copy_from_iter", BD_WRITE, iter, bytes);

	check_access(to, bytes, true);
	if (moved > 0)
		memcpy(to, iter->bdio_memory->bytes + iter->bdio_offset, moved);
	step_over(iter, moved);
	/* A fault may come late in the copy too, when a buffer that calls share already holds this one's bytes. */
	let_others_run("is back from copy_from_iter");
	return moved;
}

size_t copy_from_iter(void *to, size_t bytes, struct iov_iter *iter)
{
	ENTER();
	return fetch(to, bytes, iter);
}

bool copy_from_iter_full(void *to, size_t bytes, struct iov_iter *iter)
{
	ENTER();
	size_t moved = fetch(to, bytes, iter);
	if (moved < bytes)
		step_over(iter, -moved);
	return moved == bytes;
}

void iov_iter_advance(struct iov_iter *iter, size_t bytes)
{
	memory_of(iter);
	step_over(iter, min(bytes, iter->count));
}

void iov_iter_revert(struct iov_iter *iter, size_t bytes)
{
	memory_of(iter);
	if (bytes > iter->bdio_offset)
		fail("PORT-ENV-USE", "iov_iter_revert is asked for %zu bytes, with %zu passed", bytes, iter->bdio_offset);
	step_over(iter, -bytes);
}

size_t iov_iter_single_seg_count(const struct iov_iter *iter)
{
	const struct bdio_user_memory *memory = memory_of(iter);
	size_t end = 0;

	for (size_t i = 0; i < memory->call->segment_count && end <= iter->bdio_offset; i++)
		end += memory->segment_lengths[i];
	return min(iter->count, end - iter->bdio_offset);
}

size_t fault_in_iov_iter_readable(const struct iov_iter *iter, size_t bytes)
{
	ENTER();
	may_sleep("fault_in_iov_iter");
	let_others_run("fault_in_iov_iter");
	return bytes - reachable(iter, bytes);
}
