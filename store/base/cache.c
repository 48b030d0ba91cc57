#include "store/base/cache.h"

#include <pthread.h>

#include "store/base/mutex.h"

/* Roughly what the table and the allocator spend on an item. */
#define ITEM_OVERHEAD_BYTES 160
#define REMEMBERED_EVICTIONS 4096
/* Missing an item that was evicted makes room for this many like it. */
#define GROWTH_ITEMS 8

struct cache_item {
	struct cache_key key;
	const void *value; /* NULL while it is being loaded */
	bool is_unwanted;  /* the cache was cleared during its load */
	GList link;
};

struct cache {
	pthread_mutex_t mutex;
	pthread_cond_t loaded;
	GHashTable *items;
	GQueue by_use; /* the loaded items, most recent first */
	size_t bytes;
	size_t loading_bytes; /* of the values under way whose sizes are known */
	size_t limit_bytes, max_limit_bytes;
	/* The hashes of some keys that were evicted for lack of room. NULL if the limit is fixed.
	 */
	guint *evicted;
};

static guint key_hash(gconstpointer pointer)
{
	const struct cache_key *key = pointer;

	return digest_key_hash(key) ^ (guint)(key->detail * 0x9e3779b97f4a7c15 >> 32);
}

static gboolean key_equal(gconstpointer a, gconstpointer b)
{
	const struct cache_key *left = a, *right = b;

	return left->detail == right->detail && digest_equal(&left->digest, &right->digest);
}

static void item_free(void *pointer)
{
	struct cache_item *item = pointer;

	shared_unref(item->value);
	g_free(item);
}

static size_t item_cost(const struct cache_item *item)
{
	return shared_span(item->value).size + ITEM_OVERHEAD_BYTES;
}

struct cache *cache_new(size_t limit_bytes)
{
	struct cache *cache = g_new0(struct cache, 1);

	cache->mutex = BRIEF_MUTEX;
	pthread_cond_init(&cache->loaded, NULL);
	cache->items = g_hash_table_new_full(key_hash, key_equal, item_free, NULL);
	cache->limit_bytes = cache->max_limit_bytes = limit_bytes;
	return cache;
}

struct cache *cache_new_growing(size_t first_limit_bytes, size_t max_limit_bytes)
{
	struct cache *cache = cache_new(first_limit_bytes);

	cache->max_limit_bytes = max_limit_bytes;
	cache->evicted = g_new0(guint, REMEMBERED_EVICTIONS);
	return cache;
}

void cache_free(struct cache *cache)
{
	g_free(cache->evicted);
	g_hash_table_unref(cache->items);
	pthread_cond_destroy(&cache->loaded);
	pthread_mutex_destroy(&cache->mutex);
	g_free(cache);
}

static void evict(struct cache *cache, struct cache_item *item)
{
	cache->bytes -= item_cost(item);
	g_queue_unlink(&cache->by_use, &item->link);
	g_hash_table_remove(cache->items, item);
}

static void make_room(struct cache *cache)
{
	while (cache->bytes + cache->loading_bytes > cache->limit_bytes && cache->by_use.tail) {
		const guint hash = key_hash(cache->by_use.tail->data);

		if (cache->evicted)
			cache->evicted[hash % REMEMBERED_EVICTIONS] = hash;
		evict(cache, cache->by_use.tail->data);
	}
}

static void grow_if_evicted(struct cache *cache, const struct cache_item *item)
{
	const guint hash = key_hash(item);

	if (cache->evicted && cache->evicted[hash % REMEMBERED_EVICTIONS] == hash)
		cache->limit_bytes = MIN(cache->limit_bytes + GROWTH_ITEMS * item_cost(item),
					 cache->max_limit_bytes);
}

/*
 * Loads may take half the cache. A value that is larger still loads alone. A large value is dear to
 * load twice, so from then on a growing cache has its full size.
 */
static void reserve(struct cache *cache, size_t size)
{
	cache->limit_bytes = cache->max_limit_bytes;
	while (cache->loading_bytes && cache->loading_bytes + size > cache->limit_bytes / 2)
		pthread_cond_wait(&cache->loaded, &cache->mutex);
	cache->loading_bytes += size;
	make_room(cache);
}

static void admit(struct cache *cache, struct cache_item *item, const void *value)
{
	item->value = shared_ref(value);
	cache->bytes += item_cost(item);
	grow_if_evicted(cache, item);
	make_room(cache);
	g_queue_push_head_link(&cache->by_use, &item->link);
}

int cache_get_sized(struct cache *cache, const struct cache_key *key, size_t size,
		    cache_load_fn load, void *context, const void **value, struct error *error)
{
	struct cache_item *item;
	int rc;

	pthread_mutex_lock(&cache->mutex);
	while ((item = g_hash_table_lookup(cache->items, key)) && !item->value)
		pthread_cond_wait(&cache->loaded, &cache->mutex);
	if (item) {
		g_queue_unlink(&cache->by_use, &item->link);
		g_queue_push_head_link(&cache->by_use, &item->link);
		*value = shared_ref(item->value);
		pthread_mutex_unlock(&cache->mutex);
		return 0;
	}
	item = g_new(struct cache_item, 1);
	*item = (struct cache_item){ .key = *key, .link.data = item };
	g_hash_table_add(cache->items, item);
	if (size)
		reserve(cache, size);
	pthread_mutex_unlock(&cache->mutex);

	rc = load(context, value, error);

	pthread_mutex_lock(&cache->mutex);
	cache->loading_bytes -= size;
	if (rc < 0 || item->is_unwanted)
		g_hash_table_remove(cache->items, item);
	else
		admit(cache, item, *value);
	pthread_cond_broadcast(&cache->loaded);
	pthread_mutex_unlock(&cache->mutex);
	return rc;
}

int cache_get(struct cache *cache, const struct cache_key *key, cache_load_fn load, void *context,
	      const void **value, struct error *error)
{
	return cache_get_sized(cache, key, 0, load, context, value, error);
}

const void *cache_peek(struct cache *cache, const struct cache_key *key)
{
	const struct cache_item *item;
	const void *value;

	pthread_mutex_lock(&cache->mutex);
	item = g_hash_table_lookup(cache->items, key);
	value = item && item->value ? shared_ref(item->value) : NULL;
	pthread_mutex_unlock(&cache->mutex);
	return value;
}

void cache_forget(struct cache *cache, const struct cache_key *key)
{
	struct cache_item *item;

	pthread_mutex_lock(&cache->mutex);
	item = g_hash_table_lookup(cache->items, key);
	if (item && item->value)
		evict(cache, item);
	pthread_mutex_unlock(&cache->mutex);
}

void cache_clear(struct cache *cache)
{
	GHashTableIter loading;

	pthread_mutex_lock(&cache->mutex);
	while (cache->by_use.tail)
		evict(cache, cache->by_use.tail->data);
	g_hash_table_iter_init(&loading, cache->items);
	for (void *item; g_hash_table_iter_next(&loading, &item, NULL);)
		((struct cache_item *)item)->is_unwanted = true;
	pthread_mutex_unlock(&cache->mutex);
}
