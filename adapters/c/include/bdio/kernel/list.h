/* Linked lists and hash tables. Their links are ordinary memory, so a race on them shows as any other. */

#define LIST_POISON1 ((void *)0x100)
#define LIST_POISON2 ((void *)0x122)
#define LIST_HEAD_INIT(name) { &(name), &(name) }
#undef LIST_HEAD
#define LIST_HEAD(name) struct list_head name = LIST_HEAD_INIT(name)

BDIO_INLINE void INIT_LIST_HEAD(struct list_head *list)
{
	WRITE_ONCE(list->next, list);
	WRITE_ONCE(list->prev, list);
}

/* Puts the chain from `first` to `last` between two neighbours. Readers find it only once it is whole. */
BDIO_INLINE void bdio_link(struct list_head *first, struct list_head *last, struct list_head *before, struct list_head *after)
{
	if (after->prev != before || before->next != after || first == before || last == after)
		bdio_misuse("a list is corrupt, or an entry is added to it twice");
	last->next = after;
	first->prev = before;
	after->prev = last;
	WRITE_ONCE(before->next, first);
}

BDIO_INLINE void bdio_unlink(struct list_head *entry)
{
	struct list_head *before = entry->prev, *after = entry->next;

	if (after == LIST_POISON1 || before == LIST_POISON2 || before->next != entry || after->prev != entry)
		bdio_misuse("a list is corrupt, or an entry is deleted from it twice");
	after->prev = before;
	WRITE_ONCE(before->next, after);
}

BDIO_INLINE void list_add(struct list_head *entry, struct list_head *head) { bdio_link(entry, entry, head, head->next); }
BDIO_INLINE void list_add_tail(struct list_head *entry, struct list_head *head) { bdio_link(entry, entry, head->prev, head); }
BDIO_INLINE void list_del_rcu(struct list_head *entry) { bdio_unlink(entry); entry->prev = LIST_POISON2; }
BDIO_INLINE void list_del(struct list_head *entry) { list_del_rcu(entry); entry->next = LIST_POISON1; }
BDIO_INLINE void list_del_init(struct list_head *entry) { bdio_unlink(entry); INIT_LIST_HEAD(entry); }
BDIO_INLINE void list_move(struct list_head *entry, struct list_head *head) { bdio_unlink(entry); list_add(entry, head); }
BDIO_INLINE void list_move_tail(struct list_head *entry, struct list_head *head) { bdio_unlink(entry); list_add_tail(entry, head); }
BDIO_INLINE bool list_empty(const struct list_head *head) { return READ_ONCE(head->next) == head; }
BDIO_INLINE bool list_empty_careful(const struct list_head *head) { return list_empty(head) && READ_ONCE(head->prev) == head; }
BDIO_INLINE bool list_is_singular(const struct list_head *head) { return !list_empty(head) && head->next == head->prev; }
BDIO_INLINE bool list_is_first(const struct list_head *entry, const struct list_head *head) { return entry->prev == head; }
BDIO_INLINE bool list_is_last(const struct list_head *entry, const struct list_head *head) { return entry->next == head; }
#define list_add_rcu list_add
#define list_add_tail_rcu list_add_tail

BDIO_INLINE void list_replace(struct list_head *old, struct list_head *entry)
{
	*entry = *old;
	entry->next->prev = entry;
	WRITE_ONCE(entry->prev->next, entry);
}

BDIO_INLINE void list_replace_rcu(struct list_head *old, struct list_head *entry) { list_replace(old, entry); old->prev = LIST_POISON2; }
BDIO_INLINE void list_replace_init(struct list_head *old, struct list_head *entry) { list_replace(old, entry); INIT_LIST_HEAD(old); }

BDIO_INLINE void list_splice(const struct list_head *list, struct list_head *head)
{
	if (!list_empty(list))
		bdio_link(list->next, list->prev, head, head->next);
}

BDIO_INLINE void list_splice_tail(struct list_head *list, struct list_head *head) { list_splice(list, head->prev); }
BDIO_INLINE void list_splice_init(struct list_head *list, struct list_head *head) { list_splice(list, head); INIT_LIST_HEAD(list); }
BDIO_INLINE void list_splice_tail_init(struct list_head *list, struct list_head *head) { list_splice_init(list, head->prev); }

/* The head of a list is no entry, so these go by offsets, which UBSan does not check. */
#define BDIO_LINK_OF(entry, member) ((struct list_head *)((char *)(entry) + offsetof(__typeof__(*(entry)), member)))
#define list_entry container_of
#define list_first_entry(head, type, member) list_entry((head)->next, type, member)
#define list_last_entry(head, type, member) list_entry((head)->prev, type, member)
#define list_first_entry_or_null(head, type, member) __extension__({ \
	struct list_head *bdio_head = (head), *bdio_link = READ_ONCE(bdio_head->next); \
	bdio_link == bdio_head ? NULL : list_entry(bdio_link, type, member); })
#define list_first_or_null_rcu list_first_entry_or_null
#define list_next_entry(entry, member) list_entry(BDIO_LINK_OF(entry, member)->next, __typeof__(*(entry)), member)
#define list_prev_entry(entry, member) list_entry(BDIO_LINK_OF(entry, member)->prev, __typeof__(*(entry)), member)
#define list_entry_is_head(entry, head, member) (BDIO_LINK_OF(entry, member) == (head))
#define list_for_each(link, head) for (link = (head)->next; link != (head); link = link->next)
#define list_for_each_prev(link, head) for (link = (head)->prev; link != (head); link = link->prev)
#define list_for_each_safe(link, later, head) for (link = (head)->next; later = link->next, link != (head); link = later)
#define list_for_each_entry_from(entry, head, member) \
	for (; !list_entry_is_head(entry, head, member); entry = list_next_entry(entry, member))
#define list_for_each_entry_continue(entry, head, member) \
	while (entry = list_next_entry(entry, member), !list_entry_is_head(entry, head, member))
#define list_for_each_entry(entry, head, member) \
	for (entry = list_first_entry(head, __typeof__(*entry), member); !list_entry_is_head(entry, head, member); \
	     entry = list_next_entry(entry, member))
#define list_for_each_entry_reverse(entry, head, member) \
	for (entry = list_last_entry(head, __typeof__(*entry), member); !list_entry_is_head(entry, head, member); \
	     entry = list_prev_entry(entry, member))
#define list_for_each_entry_safe(entry, later, head, member) \
	for (entry = list_first_entry(head, __typeof__(*entry), member); \
	     later = list_next_entry(entry, member), !list_entry_is_head(entry, head, member); entry = later)
#define list_for_each_entry_safe_reverse(entry, later, head, member) \
	for (entry = list_last_entry(head, __typeof__(*entry), member); \
	     later = list_prev_entry(entry, member), !list_entry_is_head(entry, head, member); entry = later)
#define list_for_each_entry_rcu(entry, head, member, ...) \
	for (entry = list_entry(READ_ONCE((head)->next), __typeof__(*entry), member); !list_entry_is_head(entry, head, member); \
	     entry = list_entry(READ_ONCE(BDIO_LINK_OF(entry, member)->next), __typeof__(*entry), member))

struct hlist_node {
	struct hlist_node *next, **pprev;
};

struct hlist_head {
	struct hlist_node *first;
};

#define HLIST_HEAD_INIT { NULL }
#define HLIST_HEAD(name) struct hlist_head name = HLIST_HEAD_INIT
#define INIT_HLIST_HEAD(head) ((void)((head)->first = NULL))
#define INIT_HLIST_NODE(node) ((void)(*(node) = (struct hlist_node){ NULL, NULL }))
#define hlist_empty(head) (!READ_ONCE((head)->first))
#define hlist_unhashed(node) (!(node)->pprev)

BDIO_INLINE void bdio_hlist_link(struct hlist_node *node, struct hlist_node **link)
{
	struct hlist_node *after = *link;

	node->next = after;
	node->pprev = link;
	WRITE_ONCE(*link, node);
	if (after)
		after->pprev = &node->next;
}

BDIO_INLINE void hlist_del_rcu(struct hlist_node *node)
{
	struct hlist_node *after = node->next, **link = node->pprev;

	if (link == LIST_POISON2)
		bdio_misuse("an entry is deleted from a list twice");
	WRITE_ONCE(*link, after);
	if (after)
		after->pprev = link;
	node->pprev = LIST_POISON2;
}

BDIO_INLINE void hlist_del_init_rcu(struct hlist_node *node)
{
	if (!hlist_unhashed(node))
		hlist_del_rcu(node);
	node->pprev = NULL;
}

BDIO_INLINE void hlist_replace_rcu(struct hlist_node *old, struct hlist_node *node)
{
	*node = *old;
	WRITE_ONCE(*node->pprev, node);
	if (node->next)
		node->next->pprev = &node->next;
	old->pprev = LIST_POISON2;
}

BDIO_INLINE void hlist_del(struct hlist_node *node) { hlist_del_rcu(node); node->next = LIST_POISON1; }
BDIO_INLINE void hlist_del_init(struct hlist_node *node) { hlist_del_init_rcu(node); node->next = NULL; }
#define hlist_add_head(node, head) bdio_hlist_link(node, &(head)->first)
#define hlist_add_before(node, after) bdio_hlist_link(node, (after)->pprev)
#define hlist_add_behind(node, before) bdio_hlist_link(node, &(before)->next)
#define hlist_add_head_rcu hlist_add_head
#define hlist_entry container_of
#define hlist_entry_safe(link, type, member) __extension__({ \
	void *bdio_node = (link); \
	bdio_node ? container_of(bdio_node, type, member) : NULL; })
#define BDIO_ENTRY_AT(link, entry, member) hlist_entry_safe(link, __typeof__(*(entry)), member)
#define hlist_for_each_entry(entry, head, member) \
	for (entry = BDIO_ENTRY_AT((head)->first, entry, member); entry; entry = BDIO_ENTRY_AT(entry->member.next, entry, member))
#define hlist_for_each_entry_rcu(entry, head, member, ...) \
	for (entry = BDIO_ENTRY_AT(READ_ONCE((head)->first), entry, member); entry; \
	     entry = BDIO_ENTRY_AT(READ_ONCE(entry->member.next), entry, member))
#define hlist_for_each_entry_safe(entry, later, head, member) \
	for (entry = BDIO_ENTRY_AT((head)->first, entry, member); entry && (later = entry->member.next, true); \
	     entry = BDIO_ENTRY_AT(later, entry, member))

#define DECLARE_HASHTABLE(name, bits) struct hlist_head name[1 << (bits)]
#define DEFINE_HASHTABLE(name, bits) DECLARE_HASHTABLE(name, bits) = { HLIST_HEAD_INIT }
#define HASH_SIZE ARRAY_SIZE
#define HASH_BITS(table) ilog2(HASH_SIZE(table))
#define BDIO_BUCKET(table, key) (&(table)[hash_min(key, HASH_BITS(table))])
#define hash_init(table) ((void)memset(table, 0, sizeof(table)))
#define hash_empty(table) mem_is_zero(table, sizeof(table))
#define hash_hashed(node) (!hlist_unhashed(node))
#define hash_add(table, node, key) hlist_add_head(node, BDIO_BUCKET(table, key))
#define hash_add_rcu hash_add
#define hash_del hlist_del_init
#define hash_del_rcu hlist_del_init_rcu
#define hash_for_each_possible(table, entry, member, key) hlist_for_each_entry(entry, BDIO_BUCKET(table, key), member)
#define hash_for_each_possible_rcu(table, entry, member, key, ...) hlist_for_each_entry_rcu(entry, BDIO_BUCKET(table, key), member)
#define hash_for_each_possible_safe(table, entry, later, member, key) \
	hlist_for_each_entry_safe(entry, later, BDIO_BUCKET(table, key), member)
#define BDIO_EACH_BUCKET(table, bucket, entry) for ((bucket) = 0, entry = NULL; !entry && (size_t)(bucket) < HASH_SIZE(table); (bucket)++)
#define hash_for_each(table, bucket, entry, member) \
	BDIO_EACH_BUCKET(table, bucket, entry) hlist_for_each_entry(entry, &(table)[bucket], member)
#define hash_for_each_rcu(table, bucket, entry, member) \
	BDIO_EACH_BUCKET(table, bucket, entry) hlist_for_each_entry_rcu(entry, &(table)[bucket], member)
#define hash_for_each_safe(table, bucket, later, entry, member) \
	BDIO_EACH_BUCKET(table, bucket, entry) hlist_for_each_entry_safe(entry, later, &(table)[bucket], member)

/* A stack without a lock. As in Linux, two callers of llist_del_first need one. */
struct llist_node {
	struct llist_node *next;
};

struct llist_head {
	struct llist_node *first;
};

#define LLIST_HEAD(name) struct llist_head name = { NULL }
#define init_llist_head INIT_HLIST_HEAD
#define llist_empty hlist_empty
#define llist_entry container_of
#define llist_del_all(head) xchg(&(head)->first, NULL)
#define llist_for_each(link, first) for (link = (first); link; link = link->next)
#define llist_for_each_safe(link, later, first) for (link = (first); link && (later = link->next, true); link = later)
#define llist_for_each_entry(entry, first, member) \
	for (entry = BDIO_ENTRY_AT(first, entry, member); entry; entry = BDIO_ENTRY_AT(entry->member.next, entry, member))
#define llist_for_each_entry_safe(entry, later, first, member) \
	for (entry = BDIO_ENTRY_AT(first, entry, member); entry && (later = BDIO_ENTRY_AT(entry->member.next, entry, member), true); \
	     entry = later)

BDIO_INLINE bool llist_add(struct llist_node *node, struct llist_head *head)
{
	struct llist_node *first = READ_ONCE(head->first);

	do
		WRITE_ONCE(node->next, first);
	while (!try_cmpxchg(&head->first, &first, node));
	return !first;
}

BDIO_INLINE struct llist_node *llist_del_first(struct llist_head *head)
{
	struct llist_node *first = READ_ONCE(head->first);

	while (first && !try_cmpxchg(&head->first, &first, READ_ONCE(first->next)))
		;
	return first;
}

BDIO_INLINE struct llist_node *llist_reverse_order(struct llist_node *first)
{
	struct llist_node *link, *later, *reversed = NULL;

	llist_for_each_safe(link, later, first) {
		link->next = reversed;
		reversed = link;
	}
	return reversed;
}
