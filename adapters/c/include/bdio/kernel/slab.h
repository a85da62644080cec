/* The other allocators: caches, pools and copies. */

/* Hints, which change nothing here. */
#define __GFP_HIGH 0u
#define __GFP_NORETRY 0u
#define __GFP_RETRY_MAYFAIL 0u
#define __GFP_NOMEMALLOC 0u
#define __GFP_MEMALLOC 0u
#define __GFP_MOVABLE 0u
#define __GFP_RECLAIMABLE 0u
#define __GFP_KSWAPD_RECLAIM 0u
#define __GFP_ACCOUNT 0u
#define __GFP_RECLAIM __GFP_DIRECT_RECLAIM
#define GFP_USER GFP_KERNEL
#define GFP_KERNEL_ACCOUNT GFP_KERNEL
#define GFP_HIGHUSER (GFP_USER | __GFP_HIGHMEM)
#define gfpflags_allow_blocking(gfp) (((gfp) & __GFP_DIRECT_RECLAIM) != 0)
#define KMALLOC_MAX_SIZE (4UL << 20)
#define ZERO_SIZE_PTR ((void *)16)
#define ZERO_OR_NULL_PTR(pointer) ((unsigned long)(pointer) <= (unsigned long)ZERO_SIZE_PTR)

#define memalloc_noio_save() (bdio_promise(BDIO_NO_IO, 1), 0U)
#define memalloc_noio_restore(flags) ((void)(flags), bdio_promise(BDIO_NO_IO, -1))
#define memalloc_nofs_save() (bdio_promise(BDIO_NO_FS, 1), 0U)
#define memalloc_nofs_restore(flags) ((void)(flags), bdio_promise(BDIO_NO_FS, -1))

#define kmalloc_node(size, gfp, node) kmalloc(size, gfp)
#define kzalloc_node(size, gfp, node) kzalloc(size, gfp)
#define kcalloc_node(count, size, gfp, node) kcalloc(count, size, gfp)
#define kvmalloc_node(size, gfp, node) kvmalloc(size, gfp)
#define kvzalloc_node(size, gfp, node) kvzalloc(size, gfp)
#define kvmalloc_array(count, size, gfp) bdio_allocate(BDIO_KVMALLOC, count, size, gfp)
#define vmalloc_array(count, size) bdio_allocate(BDIO_VMALLOC, count, size, GFP_KERNEL)
#define vmalloc_node(size, node) vmalloc(size)
#define vzalloc_node(size, node) vzalloc(size)
#define vmalloc_user vzalloc
#define __vmalloc(size, gfp) bdio_allocate(BDIO_VMALLOC, 1, size, gfp)
#define kfree_sensitive kfree
DEFINE_FREE(kfree, void *, if (!IS_ERR(_T)) kfree(_T))
DEFINE_FREE(kvfree, void *, if (!IS_ERR(_T)) kvfree(_T))

/* 0 for anything but the start of an allocation. */
size_t bdio_size_of(const void *memory);
bool bdio_is_vmalloc(const void *address);
#define ksize bdio_size_of
#define is_vmalloc_addr bdio_is_vmalloc

BDIO_INLINE void *kmemdup(const void *from, size_t bytes, gfp_t gfp)
{
	void *copy = kmalloc(bytes, gfp);

	return copy && bytes ? memcpy(copy, from, bytes) : copy;
}

BDIO_INLINE char *kstrdup(const char *text, gfp_t gfp) { return text ? kmemdup(text, strlen(text) + 1, gfp) : NULL; }

/* It always moves. */
BDIO_INLINE void *krealloc(const void *old, size_t bytes, gfp_t gfp)
{
	void *moved = kmalloc(bytes, gfp);

	if (!ZERO_OR_NULL_PTR(moved) && !ZERO_OR_NULL_PTR(old))
		memcpy(moved, old, min(bytes, ksize(old)));
	if (moved)
		kfree(old);
	return moved;
}

#define krealloc_array(old, count, size, gfp) krealloc(old, size_mul(count, size), gfp)

typedef unsigned slab_flags_t;
enum { SLAB_TYPESAFE_BY_RCU = 1, SLAB_HWCACHE_ALIGN = 0, SLAB_PANIC = 0, SLAB_RECLAIM_ACCOUNT = 0, SLAB_ACCOUNT = 0 };

struct kmem_cache {
	size_t size;
	slab_flags_t flags;
	void (*construct)(void *object);
};

BDIO_INLINE struct kmem_cache *kmem_cache_create(const char *name, unsigned size, unsigned alignment, slab_flags_t flags,
						 void (*construct)(void *object))
{
	struct kmem_cache cache = { size, flags, construct };

	(void)name;
	(void)alignment;
	return kmemdup(&cache, sizeof(cache), GFP_KERNEL);
}

BDIO_INLINE void *kmem_cache_alloc(struct kmem_cache *cache, gfp_t gfp)
{
	void *object = kmalloc(cache->size, gfp);

	if (object && cache->construct)
		cache->construct(object);
	return object;
}

BDIO_INLINE void kmem_cache_free(struct kmem_cache *cache, void *object)
{
	if (cache->flags & SLAB_TYPESAFE_BY_RCU)
		kfree_rcu(object);
	else
		kfree(object);
}

#define KMEM_CACHE(tag, flags) kmem_cache_create(#tag, sizeof(struct tag), 0, flags, NULL)
#define kmem_cache_zalloc(cache, gfp) kmem_cache_alloc(cache, (gfp) | __GFP_ZERO)
#define kmem_cache_destroy kfree

/* An allocation from a pool never fails if it may sleep. The pool itself never runs dry. */
typedef struct {
	enum { BDIO_NO_POOL, BDIO_SLAB_POOL, BDIO_KMALLOC_POOL, BDIO_PAGE_POOL } kind;
	struct kmem_cache *cache;
	size_t size;
} mempool_t;
#define BDIO_FROM_POOL(gfp) (gfpflags_allow_blocking(gfp) ? (gfp) | __GFP_NOFAIL : (gfp))
#define BDIO_INIT_POOL(pool, ...) __extension__({ *(pool) = (mempool_t){ __VA_ARGS__ }; 0; })
#define BDIO_NEW_POOL(...) ((mempool_t *)kmemdup(&(mempool_t){ __VA_ARGS__ }, sizeof(mempool_t), GFP_KERNEL))
#define mempool_init_slab_pool(pool, least, cache) BDIO_INIT_POOL(pool, BDIO_SLAB_POOL, cache, 0)
#define mempool_init_kmalloc_pool(pool, least, size) BDIO_INIT_POOL(pool, BDIO_KMALLOC_POOL, NULL, size)
#define mempool_init_page_pool(pool, least, order) BDIO_INIT_POOL(pool, BDIO_PAGE_POOL, NULL, order)
#define mempool_create_slab_pool(least, cache) BDIO_NEW_POOL(BDIO_SLAB_POOL, cache, 0)
#define mempool_create_kmalloc_pool(least, size) BDIO_NEW_POOL(BDIO_KMALLOC_POOL, NULL, size)
#define mempool_create_page_pool(least, order) BDIO_NEW_POOL(BDIO_PAGE_POOL, NULL, order)
#define mempool_exit(pool) ((void)((pool)->kind = BDIO_NO_POOL))
#define mempool_destroy kfree

BDIO_INLINE void *mempool_alloc(mempool_t *pool, gfp_t gfp)
{
	gfp = BDIO_FROM_POOL(gfp);
	if (pool->kind == BDIO_PAGE_POOL)
		return alloc_pages(gfp, pool->size);
	return pool->kind == BDIO_KMALLOC_POOL ? kmalloc(pool->size, gfp) : kmem_cache_alloc(pool->cache, gfp);
}

BDIO_INLINE void mempool_free(void *element, mempool_t *pool)
{
	if (element && pool->kind == BDIO_PAGE_POOL)
		__free_pages(element, pool->size);
	else
		kfree(element);
}
