#include "store/objects/objects.h"

#include <pthread.h>
#include <stdatomic.h>

#include "store/catalog/erased.h"
#include "store/volume/pack_sources.h"
#include "store/volume/volume.h"

#define FIRST_CACHE_BYTES ((size_t)1 << 20)
#define BLOCK_CACHE_BYTES ((size_t)16 << 20)
#define DECODED_CACHE_BYTES ((size_t)16 << 20)

#define MAX_LOCATIONS 16

enum erased_state {
	ERASED_UNKNOWN,
	ERASED_NONE,
	ERASED_SOME
};

struct objects {
	struct catalog *catalog;
	struct volumes *volumes;
	struct cache *blocks; /* decompressed, but not yet checked */
	struct cache *decoded;
	pthread_mutex_t in_memory_mutex;
	GHashTable *in_memory;
	atomic_bool has_in_memory;
	/* Spares each read a query in a store where nothing is erased. */
	_Atomic(enum erased_state) erased;
	pthread_mutex_t erased_mutex; /* held to change it */
};

/* Where an object goes: onto the end of @growing if that is set, or else to @fixed. */
struct destination {
	uint8_t *fixed;
	size_t size;
	struct buffer *growing;
};

struct objects *objects_new(struct catalog *catalog, struct volumes *volumes)
{
	struct objects *objects = g_new0(struct objects, 1);

	objects->catalog = catalog;
	objects->volumes = volumes;
	objects->blocks = cache_new_growing(FIRST_CACHE_BYTES, BLOCK_CACHE_BYTES);
	objects->decoded = cache_new_growing(FIRST_CACHE_BYTES, DECODED_CACHE_BYTES);
	pthread_mutex_init(&objects->in_memory_mutex, NULL);
	pthread_mutex_init(&objects->erased_mutex, NULL);
	objects->in_memory =
		g_hash_table_new_full(digest_key_hash, digest_key_equal, g_free, shared_destroy);
	return objects;
}

void objects_free(struct objects *objects)
{
	if (!objects)
		return;
	cache_free(objects->blocks);
	cache_free(objects->decoded);
	g_hash_table_unref(objects->in_memory);
	pthread_mutex_destroy(&objects->in_memory_mutex);
	pthread_mutex_destroy(&objects->erased_mutex);
	g_free(objects);
}

struct cache *objects_decoded_cache(struct objects *objects)
{
	return objects->decoded;
}

void objects_refresh(struct objects *objects)
{
	pthread_mutex_lock(&objects->erased_mutex);
	objects->erased = ERASED_UNKNOWN;
	pthread_mutex_unlock(&objects->erased_mutex);
}

void objects_clear_caches(struct objects *objects)
{
	cache_clear(objects->blocks);
	cache_clear(objects->decoded);
}

int objects_any_erased(struct objects *objects, bool *has_any, struct error *error)
{
	int rc = 0;

	*has_any = objects->erased == ERASED_SOME;
	if (objects->erased == ERASED_NONE || *has_any)
		return 0;
	pthread_mutex_lock(&objects->erased_mutex);
	rc = catalog_has_erased(objects->catalog, has_any, error);
	if (rc == 0)
		objects->erased = *has_any ? ERASED_SOME : ERASED_NONE;
	pthread_mutex_unlock(&objects->erased_mutex);
	return rc;
}

int objects_is_erased(struct objects *objects, const struct digest *id, bool *is_erased,
		      struct error *error)
{
	const int rc = objects_any_erased(objects, is_erased, error);

	return rc < 0 || !*is_erased ? rc
				     : catalog_is_erased(objects->catalog, id, is_erased, error);
}

/* A pack may still hold an erased chunk: an erase can be cut short, and a pack can be borrowed. */
static int refuse_erased(struct objects *objects, const struct digest *id, struct error *error)
{
	bool is_erased;
	const int rc = objects_is_erased(objects, id, &is_erased, error);

	return rc == 0 && is_erased ? error_set(error, -ENODATA, "its content was erased") : rc;
}

void objects_add_in_memory(struct objects *objects, const struct digest *id, struct span bytes)
{
	pthread_mutex_lock(&objects->in_memory_mutex);
	g_hash_table_replace(objects->in_memory, g_memdup2(id, sizeof(*id)),
			     (void *)shared_copy(bytes));
	objects->has_in_memory = true;
	pthread_mutex_unlock(&objects->in_memory_mutex);
}

void objects_drop_in_memory(struct objects *objects)
{
	pthread_mutex_lock(&objects->in_memory_mutex);
	g_hash_table_remove_all(objects->in_memory);
	objects->has_in_memory = false;
	pthread_mutex_unlock(&objects->in_memory_mutex);
}

static const void *find_in_memory(struct objects *objects, const struct digest *id)
{
	const void *bytes;

	if (!objects->has_in_memory)
		return NULL;
	pthread_mutex_lock(&objects->in_memory_mutex);
	bytes = g_hash_table_lookup(objects->in_memory, id);
	if (bytes)
		shared_ref(bytes);
	pthread_mutex_unlock(&objects->in_memory_mutex);
	return bytes;
}

static int deliver(struct span bytes, const struct digest *id, const struct destination *to,
		   struct error *error)
{
	if (to->growing)
		buffer_put(to->growing, bytes.data, bytes.size);
	else if (to->fixed && bytes.size == to->size)
		memcpy(to->fixed, bytes.data, bytes.size);
	else
		return error_set(error, -EBADMSG,
				 "object %.16s has %zu bytes, where %zu are needed",
				 digest_hex(id).text, bytes.size, to->size);
	return 0;
}

static int read_copy(struct objects *objects, const struct digest *id,
		     const struct object_location *location, const struct destination *to,
		     struct error *error)
{
	const struct pack_object object = { .id = *id,
					    .offset = location->offset,
					    .size = location->size };
	struct cached_pack pack = { objects->volumes, location };
	const struct pack_source source = volumes_cached_pack_source(&pack);
	SCOPED(object_bytes_release) struct object_bytes found = { 0 };
	int rc = 0;

	if (!volumes_knows(objects->volumes, location->volume))
		rc = volumes_load(objects->volumes, objects->catalog, error);
	if (rc == 0)
		rc = pack_read_object(&source, objects->blocks, &location->block, &object, &found,
				      error);
	if (rc == 0)
		rc = deliver(found.bytes, id, to, error);
	if (rc == -EBADMSG)
		volumes_distrust_block(objects->volumes, location);
	if (rc == -ENOENT)
		rc = error->code = -EBADMSG;
	return rc;
}

/* A copy that could not be reached may be good, so that failure outranks damage. */
static int read_any_copy(struct objects *objects, const struct digest *id,
			 const struct object_location *locations, size_t count,
			 const struct destination *to, struct error *error)
{
	if (count == 0)
		return error_set(error, -EBADMSG, "object %.16s is in no pack",
				 digest_hex(id).text);
	for (size_t i = 0; i < count; i++) {
		struct error failure;

		if (read_copy(objects, id, &locations[i], to, &failure) == 0)
			return 0;
		if (i == 0 || error->code == -EBADMSG)
			*error = failure;
	}
	return error_code(error->code);
}

static bool same_copies(const struct object_location *a, const struct object_location *b,
			size_t count)
{
	for (size_t i = 0; i < count; i++) {
		if (a[i].volume != b[i].volume ||
		    !digest_equal(&a[i].pack.digest, &b[i].pack.digest))
			return false;
	}
	return true;
}

/* A pack is deleted only once the catalog names its successor, so a failed read asks again. */
static int read_stored(struct objects *objects, const struct digest *id,
		       const struct destination *to, struct error *error)
{
	struct object_location locations[MAX_LOCATIONS], tried[MAX_LOCATIONS];
	size_t count, tried_count = 0;
	int rc = 0;

	for (;;) {
		const int located = catalog_locate(objects->catalog, id, locations, MAX_LOCATIONS,
						   &count, error);

		if (located < 0)
			return located;
		volumes_order_locations(objects->volumes, locations, count);
		if (rc < 0 && count == tried_count && same_copies(locations, tried, count))
			return rc;
		rc = read_any_copy(objects, id, locations, count, to, error);
		if (rc == 0)
			return 0;
		memcpy(tried, locations, count * sizeof(*tried));
		tried_count = count;
	}
}

static int read_object(struct objects *objects, const struct digest *id,
		       const struct destination *to, struct error *error)
{
	SCOPED(shared_release) const void *in_memory = find_in_memory(objects, id);
	struct error refusal;
	int rc;

	if (in_memory)
		return deliver(shared_span(in_memory), id, to, error);
	rc = refuse_erased(objects, id, error);
	if (rc < 0 ||
	    (to->fixed && pack_read_next_object(objects->blocks, id, to->fixed, to->size)))
		return rc;
	rc = read_stored(objects, id, to, error);
	if (rc != -EBADMSG)
		return rc;
	/* It may have been erased since the last refresh. */
	objects_refresh(objects);
	if (refuse_erased(objects, id, &refusal) == -ENODATA)
		*error = refusal;
	return error_code(error->code);
}

int objects_read(struct objects *objects, const struct digest *id, struct buffer *out,
		 struct error *error)
{
	return read_object(objects, id, &(struct destination){ .growing = out }, error);
}

int objects_read_into(struct objects *objects, const struct digest *id, uint8_t *out, size_t size,
		      struct error *error)
{
	return read_object(objects, id, &(struct destination){ .fixed = out, .size = size }, error);
}

int objects_check_near(struct objects *objects, const struct digest *id, struct error *error)
{
	SCOPED(buffer_release) struct buffer bytes = BUFFER_INIT;
	struct object_location locations[MAX_LOCATIONS];
	size_t count = 0;
	int rc = catalog_locate(objects->catalog, id, locations, MAX_LOCATIONS, &count, error);

	if (rc < 0)
		return rc;
	for (size_t i = 0; i < count; i++) {
		struct error failure;

		if (volume_is_far(volumes_find(objects->volumes, locations[i].volume)))
			continue;
		if (read_copy(objects, id, &locations[i],
			      &(struct destination){ .growing = &bytes }, &failure) == 0)
			return 0;
		if (failure.code == -EBADMSG || failure.code == -EIO)
			rc = error_set(error, -EBADMSG, "%s", failure.message);
	}
	return rc;
}
