/* A per-CPU variable is a row of copies, one for each CPU. */

extern char __start_bdio_cpu_data[] __attribute__((weak)), __stop_bdio_cpu_data[] __attribute__((weak));

/* Of the static ones. The originals keep the starting values. */
static char *static_copies;

static void reset_percpu(void)
{
	size_t bytes = __stop_bdio_cpu_data - __start_bdio_cpu_data, stride = ALIGN(bytes, L1_CACHE_BYTES);

	if (bytes > 0 && !static_copies)
		static_copies = needed(aligned_alloc(L1_CACHE_BYTES, NR_CPUS * stride));
	for (size_t i = 0; i < NR_CPUS * bytes; i++)
		((volatile char *)static_copies)[i / bytes * stride + i % bytes] = __start_bdio_cpu_data[i % bytes];
}

void *bdio_alloc_percpu(size_t bytes, gfp_t gfp)
{
	ENTER();
	return may_allocate(gfp) ? obtain(PER_CPU, NR_CPUS, ALIGN(bytes, 16), true) : NULL;
}

void bdio_free_percpu(void *variable)
{
	ENTER();
	release_watched(PER_CPU, variable);
}

void *bdio_percpu(const volatile void *address, unsigned cpu)
{
	size_t offset = (uintptr_t)address - (uintptr_t)__start_bdio_cpu_data, bytes = __stop_bdio_cpu_data - __start_bdio_cpu_data;

	ENTER();
	if (cpu >= NR_CPUS)
		fail("PORT-ENV-USE", "there is no CPU %u", cpu);
	if (offset < bytes)
		return static_copies + cpu * ALIGN(bytes, L1_CACHE_BYTES) + offset;
	check_access(address, 1, false);
	struct allocation *a = allocation_around(address);
	if (!a || a->allocator != PER_CPU || (size_t)((const char *)address - a->start) >= a->bytes / NR_CPUS)
		fail("PORT-ENV-USE", "a per-CPU operation is given memory that is no per-CPU variable");
	return (char *)address + cpu * (a->bytes / NR_CPUS);
}
