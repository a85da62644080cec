/*
 * Iterators. The caller's segments lie end to end in one array, which a driver reaches only through these functions.
 * It can also make iterators of its own, over kernel memory.
 */

/* The verifier fills a read's memory with it, to see which bytes were left alone. */
enum { POISON = 255 };

struct bdio_user_memory {
	const struct call *call;
	const double *segment_lengths;
	char *bytes;
	/* Of a read: the end of what has been stored. */
	size_t stored;
	/* Past this, a copy needs a page fault. `stall_site` is where one stopped for the lack of it. */
	size_t resident;
	void *stall_site;
	bool stalled_in_kmap;
};

/* NULL for kernel memory. */
static struct bdio_user_memory *memory_of(const struct iov_iter *iter)
{
	check_access(iter, offsetofend(struct iov_iter, bdio_memory), false);
	if (!iter->bdio_memory && has_new_header && iter->bdio_vectors)
		return NULL;
	if (!current->iter || iter->bdio_memory != current->iter->bdio_memory)
		fail("PORT-ENV-USE", "it uses the iov_iter of another call");
	if (iter->count > iter->bdio_memory->call->total_bytes - iter->bdio_offset)
		fail("PORT-ENV-USE", "the iov_iter's count has grown past the caller's memory");
	return iter->bdio_memory;
}

bool bdio_iter_is_source(const struct iov_iter *iter)
{
	return memory_of(iter) ? iter->bdio_memory->call->method == BD_WRITE : iter->bdio_is_source;
}

static size_t segment_count(const struct iov_iter *iter)
{
	return iter->bdio_memory ? (size_t)iter->bdio_memory->call->number_count : iter->bdio_vector_count;
}

static size_t segment_length(const struct iov_iter *iter, size_t index)
{
	if (iter->bdio_memory)
		return iter->bdio_memory->segment_lengths[index];
	return iter->bdio_of_pages ? ((const struct bio_vec *)iter->bdio_vectors)[index].bv_len :
				     ((const struct kvec *)iter->bdio_vectors)[index].iov_len;
}

static size_t segment_start(const struct iov_iter *iter, size_t index)
{
	size_t start = 0;

	while (index-- > 0)
		start += segment_length(iter, index);
	return start;
}

/* As in Linux, a copy that ends on an edge stops at the next segment even if that is empty, and a seek passes it. */
static void step_over(struct iov_iter *iter, ssize_t bytes, bool passes_empty)
{
	size_t count = segment_count(iter), index = count - iter->nr_segs, start = segment_start(iter, index);
	size_t offset = iter->bdio_offset += bytes;

	iter->count -= bytes;
	while (start > offset)
		start -= segment_length(iter, --index);
	while (bytes >= 0 && index < count && start + segment_length(iter, index) <= offset && (passes_empty || start < offset))
		start += segment_length(iter, index++);
	iter->nr_segs = count - index;
}

static size_t reachable(const struct iov_iter *iter, size_t bytes)
{
	size_t valid = memory_of(iter) ? (size_t)iter->bdio_memory->call->detail : SIZE_MAX;

	return min3(bytes, iter->count, valid - min(valid, iter->bdio_offset));
}

static void fault_in(struct bdio_user_memory *memory, size_t end)
{
	if (end > memory->resident)
		memory->stall_site = NULL;
	memory->resident = max(memory->resident, end);
}

/* Touching user memory can fault, so it is a point where the call may be overtaken. */
static size_t begin_copy(const char *name, bool to_iter, struct iov_iter *iter, size_t bytes)
{
	struct bdio_user_memory *memory = memory_of(iter);

	if (memory && !page_faults_are_off())
		may_sleep(name);
	if (bytes > 0 && bdio_iter_is_source(iter) == to_iter)
		fail("PORT-ENV-USE", "%s is called in a %s", name, to_iter ? "write" : "read");
	pause_unless_traced(name);
	note_progress(current);
	size_t moved = reachable(iter, bytes), end = iter->bdio_offset + moved;
	if (memory && !page_faults_are_off())
		fault_in(memory, end);
	if (!memory || end <= memory->resident)
		return moved;
	memory->stall_site = site;
	memory->stalled_in_kmap = !current->promises[BDIO_NO_PAGE_FAULTS];
	return memory->resident - min(memory->resident, iter->bdio_offset);
}

/* A short count is for a bad address, and not for a page that only had to be brought in. */
static void check_no_stall(const struct bdio_user_memory *memory, int result)
{
	if (memory->stall_site && (result == -EFAULT || (result >= 0 && (size_t)result <= memory->resident)))
		fail("C-ATOMIC-CONTEXT", "a user copy %s (at @%p) stopped at memory that was not resident, and the call gave up: "
		     "it must fault the memory in and try again",
		     memory->stalled_in_kmap ? "inside kmap_atomic" : "with page faults off", memory->stall_site);
}

static void copy_kernel_memory(struct iov_iter *iter, char *other, size_t bytes, bool to_iter)
{
	for (size_t done = 0, step; done < bytes; done += step) {
		step_over(iter, 0, true);
		if (iter->nr_segs == 0)
			fail("PORT-ENV-USE", "the iov_iter's count is more than its vectors hold");
		size_t index = iter->bdio_vector_count - iter->nr_segs, offset = iter->bdio_offset - segment_start(iter, index);
		const struct bio_vec *vector = (const struct bio_vec *)iter->bdio_vectors + index;
		char *own = offset + (iter->bdio_of_pages ? address_of(vector->bv_page) + vector->bv_offset :
							    (char *)((const struct kvec *)iter->bdio_vectors)[index].iov_base);

		step = min(bytes - done, segment_length(iter, index) - offset);
		if (to_iter)
			transfer(own, other ? other + done : NULL, 0, step, other ? DRIVER_TO | DRIVER_FROM : DRIVER_TO);
		else
			transfer(other + done, own, 0, step, DRIVER_TO | DRIVER_FROM);
		step_over(iter, step, false);
	}
}

/* With no source, zeros. */
static size_t store(struct iov_iter *iter, const char *from, size_t bytes)
{
	struct bdio_user_memory *memory = iter->bdio_memory;
	size_t start = iter->bdio_offset;

	if (!memory) {
		copy_kernel_memory(iter, (char *)from, bytes, true);
	} else if (bytes > 0) {
		if (start > memory->stored)
			memset(memory->bytes + memory->stored, POISON, start - memory->stored);
		memory->stored = max(memory->stored, start + bytes);
		transfer(memory->bytes + start, from, 0, bytes, from ? DRIVER_FROM : 0);
		step_over(iter, bytes, false);
	}
	return bytes;
}

size_t copy_to_iter(const void *from, size_t bytes, struct iov_iter *iter)
{
	ENTER();
	size_t moved = begin_copy("copy_to_iter", true, iter, bytes);
	check_access(from, bytes, false);
	return store(iter, from, moved);
}

size_t iov_iter_zero(size_t bytes, struct iov_iter *iter)
{
	ENTER();
	return store(iter, NULL, begin_copy("iov_iter_zero", true, iter, bytes));
}

static size_t fetch(void *to, size_t bytes, struct iov_iter *iter)
{
	size_t moved = begin_copy("copy_from_iter", false, iter, bytes);

	check_access(to, bytes, true);
	if (!iter->bdio_memory) {
		copy_kernel_memory(iter, to, moved, false);
	} else if (moved > 0) {
		transfer(to, iter->bdio_memory->bytes + iter->bdio_offset, 0, moved, DRIVER_TO);
		step_over(iter, moved, false);
	}
	/* A fault may come late in the copy too, when a buffer that calls share already holds this one's bytes. */
	pause_unless_traced("is back from copy_from_iter");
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
	if (moved < bytes && moved > 0)
		step_over(iter, -moved, false);
	return moved == bytes;
}

void iov_iter_advance(struct iov_iter *iter, size_t bytes)
{
	memory_of(iter);
	if (iter->count > 0)
		step_over(iter, min(bytes, iter->count), true);
}

void iov_iter_revert(struct iov_iter *iter, size_t bytes)
{
	memory_of(iter);
	if (bytes > iter->bdio_offset)
		fail("PORT-ENV-USE", "iov_iter_revert is asked for %zu bytes, with %zu passed", bytes, iter->bdio_offset);
	step_over(iter, -bytes, false);
}

size_t iov_iter_single_seg_count(const struct iov_iter *iter)
{
	memory_of(iter);
	if (iter->nr_segs <= 1)
		return iter->count;
	return min(iter->count, segment_start(iter, segment_count(iter) - iter->nr_segs + 1) - iter->bdio_offset);
}

size_t fault_in_iov_iter_readable(const struct iov_iter *iter, size_t bytes)
{
	ENTER();
	if (!memory_of(iter))
		return 0;
	may_sleep("fault_in_iov_iter");
	pause_unless_traced("fault_in_iov_iter");
	size_t reached = reachable(iter, bytes);
	if (!page_faults_are_off())
		fault_in(iter->bdio_memory, iter->bdio_offset + reached);
	return bytes - reached;
}
