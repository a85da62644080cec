/* Loading and unloading a kernel module, and the disks that it adds. */

enum { MAX_PARAMETERS = 256, MAX_MAJORS = 512, DYNAMIC_MAJOR = 254 };

int bdio_init_module(void) __attribute__((weak));
void bdio_exit_module(void) __attribute__((weak));

struct disk {
	struct gendisk gendisk;
	struct request_queue queue;
	struct block_device device;
	/* From add_disk to del_gendisk. */
	void *added_site;
	struct disk *next_added;
};

static const struct kernel_param *parameters[MAX_PARAMETERS];
static size_t parameter_count;
/* From --module-args: NAME=VALUE, or NAME. */
static char **module_arguments;
/* Oldest first. The first is the one that is tested. */
static struct disk *added_disks;
static void *majors[MAX_MAJORS];

void bdio_add_parameter(const struct kernel_param *parameter)
{
	if (parameter_count < MAX_PARAMETERS)
		parameters[parameter_count++] = parameter;
}

static void forget_module(void)
{
	added_disks = NULL;
	memset(majors, 0, sizeof(majors));
}

/* As for modprobe, a dash is an underscore. */
static bool names_parameter(const char *argument, const char *name)
{
	for (; *name && (*argument == *name || (*argument == '-' && *name == '_')); name++)
		argument++;
	return !*name && (!*argument || *argument == '=');
}

/* Returns what is wrong with them, if anything is. */
static const char *set_parameters(void)
{
	static char problem[1000];

	for (char **argument = module_arguments; *argument; argument++) {
		const char *value = strchr(*argument, '=');
		size_t i = 0;

		while (i < parameter_count && !names_parameter(*argument, parameters[i]->name))
			i++;
		if (i < parameter_count && parameters[i]->ops->set(value ? value + 1 : NULL, parameters[i]) == 0)
			continue;
		int used = scnprintf(problem, sizeof(problem), "%s %s", i < parameter_count ? "refuses" : "has no parameter for", *argument);
		for (size_t known = 0; i == parameter_count && known < parameter_count; known++)
			used += scnprintf(problem + used, sizeof(problem) - used, "%s%s", known ? ", " : ". It has: ", parameters[known]->name);
		return problem;
	}
	return NULL;
}

static void fill_in_limits(struct queue_limits *limits)
{
	limits->logical_block_size = limits->logical_block_size ?: SECTOR_SIZE;
	limits->physical_block_size = max(limits->physical_block_size, limits->logical_block_size);
	limits->max_hw_sectors = limits->max_hw_sectors ?: BLK_SAFE_MAX_SECTORS;
	limits->max_sectors = min(limits->max_hw_sectors, BLK_DEF_MAX_SECTORS);
	limits->max_discard_sectors = limits->max_hw_discard_sectors;
}

struct gendisk *bdio_alloc_disk(const struct queue_limits *limits, bool gives_errors)
{
	ENTER();
	struct disk *disk = may_allocate(GFP_KERNEL) ? obtain(DISK, 1, sizeof(*disk), true) : NULL;

	if (!disk)
		return gives_errors ? ERR_PTR(-ENOMEM) : NULL;
	disk->gendisk = (struct gendisk){ .queue = &disk->queue, .part0 = &disk->device };
	disk->device = (struct block_device){ &disk->gendisk, &disk->queue };
	disk->queue.disk = &disk->gendisk;
	if (limits)
		disk->queue.limits = *limits;
	fill_in_limits(&disk->queue.limits);
	return &disk->gendisk;
}

static struct disk *disk_of(struct gendisk *gendisk)
{
	check_access(gendisk, sizeof(*gendisk), true);
	struct allocation *a = *slot_of(gendisk);
	if (!a || a->allocator != DISK)
		fail("PORT-ENV-USE", "the disk did not come from blk_alloc_disk");
	return container_of(gendisk, struct disk, gendisk);
}

int bdio_add_disk(struct gendisk *gendisk)
{
	ENTER();
	struct disk *disk = disk_of(gendisk), **link = &added_disks;
	unsigned block_size = disk->queue.limits.logical_block_size;

	if (disk->added_site)
		fail("PORT-ENV-USE", "the disk has been added already, at @%p", disk->added_site);
	if (!gendisk->fops || !gendisk->fops->submit_bio)
		fail("PORT-ENV-USE", "the disk's fops have no submit_bio");
	if (!gendisk->major != !gendisk->minors)
		fail("PORT-ENV-USE", "add_disk needs both of major and minors, or neither");
	if (blk_validate_block_size(block_size))
		fail("PORT-ENV-USE", "the logical block size of %u is no power of two from 512 to PAGE_SIZE", block_size);
	if (!may_allocate(GFP_KERNEL))
		return -ENOMEM;
	fill_in_limits(&disk->queue.limits);
	while (*link)
		link = &(*link)->next_added;
	*link = disk;
	disk->added_site = site;
	return 0;
}

void bdio_delete_disk(struct gendisk *gendisk)
{
	ENTER();
	struct disk *disk = disk_of(gendisk), **link = &added_disks;

	may_sleep("del_gendisk");
	if (!disk->added_site)
		fail("PORT-ENV-USE", "del_gendisk is given a disk that is not added");
	while (*link != disk)
		link = &(*link)->next_added;
	*link = disk->next_added;
	disk->added_site = disk->next_added = NULL;
}

void bdio_put_disk(struct gendisk *gendisk)
{
	ENTER();
	if (!gendisk)
		return;
	struct disk *disk = disk_of(gendisk);
	if (disk->added_site)
		fail("PORT-ENV-USE", "put_disk comes without del_gendisk for the disk added at @%p", disk->added_site);
	release(DISK, disk);
}

int bdio_register_major(unsigned wanted)
{
	unsigned major = wanted ? wanted : DYNAMIC_MAJOR;

	ENTER();
	while (!wanted && major > 1 && majors[major])
		major--;
	if (major >= MAX_MAJORS || majors[major])
		return major >= MAX_MAJORS ? -EINVAL : -EBUSY;
	majors[major] = may_allocate(GFP_KERNEL) ? obtain(MAJOR_NUMBER, 1, 1, true) : NULL;
	return !majors[major] ? -ENOMEM : wanted ? 0 : (int)major;
}

void bdio_unregister_major(unsigned major)
{
	ENTER();
	if (major >= MAX_MAJORS || !majors[major])
		fail("PORT-ENV-USE", "unregister_blkdev is given the major number %u, which is not registered", major);
	release(MAJOR_NUMBER, majors[major]);
	majors[major] = NULL;
}

struct dentry *bdio_debugfs_entry(const char *name, ...)
{
	return (struct dentry *)name;
}

/* The module's code goes with it, so nothing may be left that would call it. */
static void check_nothing_pending(const char *when)
{
	if (unawaited_site)
		fail("C-MEMORY-SAFE", "an RCU callback (from @%p) may be still to run %s: rcu_barrier is missing", unawaited_site, when);
	if (pending_work)
		fail("C-MEMORY-SAFE", "a work item or timer (from @%p) is still pending %s", pending_work->site, when);
}
