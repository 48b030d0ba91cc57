#include "store/objects/stage.h"

#include <pthread.h>

#include "store/catalog/erased.h"
#include "store/catalog/settings.h"
#include "store/format/limits.h"
#include "store/objects/index_pack.h"

struct stage {
	struct objects *objects;
	struct volumes *volumes;
	struct catalog *catalog, *transaction;
	struct stage_options options;
	struct pack_writer *packs; /* NULL in a dry stage */
	atomic_bool keeps_readable, distrusts_metadata, checks_all, has_met_damage;
	atomic_uint_least64_t reused_bytes;

	pthread_mutex_t mutex;
	GHashTable *unerased;
	GHashTable *staged[PACK_METADATA + 1]; /* the addresses put so far, by class of pack */
	bool has_forgotten; /* some of them, which are in the transaction by now */
};

static struct stage *allocate(struct objects *objects)
{
	struct stage *stage = g_new0(struct stage, 1);

	stage->objects = objects;
	pthread_mutex_init(&stage->mutex, NULL);
	stage->unerased = digest_set_new();
	stage->staged[PACK_DATA] = digest_set_new();
	stage->staged[PACK_METADATA] = digest_set_new();
	return stage;
}

int stage_put_pack(struct stage *stage, const struct pack_index *index, struct span file,
		   struct error *error)
{
	struct pack_copies copies;
	int rc = stage->options.announce(stage->options.context, &index->name, error);

	if (rc == 0)
		rc = volumes_put_pack(stage->volumes, &index->name, file, &copies, error);
	/* Invariant 2: the pack is durable before the catalog may name it. */
	return rc < 0 ? rc : index_pack(stage->transaction, index, file, &copies, error);
}

/* Invariant 8: memory does not grow with the number of objects. */
static void forget_if_full(struct stage *stage, const struct pack_index *index)
{
	GHashTable *staged = stage->staged[index->name.class];

	pthread_mutex_lock(&stage->mutex);
	if (g_hash_table_size(staged) > STAGE_MAX_REMEMBERED) {
		stage->has_forgotten = true;
		for (guint i = 0; i < index->objects->len; i++)
			g_hash_table_remove(staged, &pack_object_at(index, i)->id);
	}
	pthread_mutex_unlock(&stage->mutex);
}

static int store_pack(void *stage, const struct pack_index *index, struct span file,
		      struct error *error)
{
	const int rc = stage_put_pack(stage, index, file, error);

	if (rc == 0)
		forget_if_full(stage, index);
	return rc;
}

struct stage *stage_new(struct objects *objects, struct volumes *volumes, struct catalog *catalog,
			struct catalog *transaction, const struct stage_options *options)
{
	struct stage *stage = allocate(objects);

	stage->volumes = volumes;
	stage->catalog = catalog;
	stage->transaction = transaction;
	stage->options = *options;
	stage->packs = pack_writer_new(&options->packs, store_pack, stage);
	return stage;
}

struct stage *stage_new_dry(struct objects *objects)
{
	struct stage *stage = allocate(objects);

	stage_keep_readable(stage);
	return stage;
}

void stage_free(struct stage *stage)
{
	if (!stage)
		return;
	pack_writer_free(stage->packs);
	if (stage->keeps_readable)
		objects_drop_in_memory(stage->objects);
	g_hash_table_unref(stage->unerased);
	g_hash_table_unref(stage->staged[PACK_DATA]);
	g_hash_table_unref(stage->staged[PACK_METADATA]);
	pthread_mutex_destroy(&stage->mutex);
	g_free(stage);
}

struct objects *stage_objects(struct stage *stage)
{
	return stage->objects;
}

bool stage_is_dry(const struct stage *stage)
{
	return !stage->packs;
}

void stage_keep_readable(struct stage *stage)
{
	stage->keeps_readable = true;
}

void stage_distrust_metadata(struct stage *stage)
{
	stage->distrusts_metadata = true;
}

void stage_check_all(struct stage *stage)
{
	stage->checks_all = true;
}

/*
 * Sets @is_new unless this stage has the object. If @is_unstored, the store lacked it before, so
 * whatever the transaction has is this stage's. Otherwise a forgotten object is stored twice.
 */
static int claim(struct stage *stage, enum object_kind kind, const struct digest *id,
		 bool is_unstored, bool *is_new, struct error *error)
{
	GHashTable *staged = stage->staged[pack_class_of(kind)];
	bool is_forgotten = false;
	int rc = 0;

	pthread_mutex_lock(&stage->mutex);
	*is_new = !g_hash_table_contains(staged, id);
	if (*is_new && is_unstored && stage->has_forgotten)
		rc = catalog_owns_object(stage->transaction, kind, id, &is_forgotten, error);
	*is_new = rc == 0 && !is_forgotten && digest_set_add(staged, id);
	pthread_mutex_unlock(&stage->mutex);
	return rc;
}

static int put(struct stage *stage, enum object_kind kind, const struct digest *id,
	       struct span bytes, bool is_unstored, struct error *error)
{
	bool is_new = false;
	int rc = 0;

	if (bytes.size > LIMIT_BLOCK_BYTES)
		return error_set(
			error, -EFBIG,
			"a directory's metadata takes more than %u MiB; exclude that directory",
			LIMIT_BLOCK_BYTES >> 20);
	if (stage->keeps_readable && kind != OBJECT_CHUNK)
		objects_add_in_memory(stage->objects, id, bytes);
	if (!stage_is_dry(stage))
		rc = claim(stage, kind, id, is_unstored, &is_new, error);
	return is_new ? pack_writer_add(stage->packs, kind, id, bytes, error) : rc;
}

static int check_erased(struct stage *stage, const struct digest *id, bool *is_erased,
			struct error *error)
{
	*is_erased = false;
	return stage->options.has_erased ? catalog_is_erased(stage->catalog, id, is_erased, error)
					 : 0;
}

int stage_put_again(struct stage *stage, enum object_kind kind, const struct digest *id,
		    struct span bytes, struct error *error)
{
	bool is_erased;
	const int rc = check_erased(stage, id, &is_erased, error);

	return rc < 0 || is_erased ? rc : put(stage, kind, id, bytes, false, error);
}

/*
 * A new file must not rest on a damaged copy while its bytes are at hand. But reading back all that
 * is reused would double the work for a large file with a small change.
 */
static bool proves_damaged(struct stage *stage, const struct digest *id, size_t size)
{
	struct error damage;

	if (atomic_fetch_add(&stage->reused_bytes, size) >= STAGE_CHECKED_BYTES &&
	    !stage->checks_all)
		return false;
	if (objects_check_near(stage->objects, id, &damage) != -EBADMSG)
		return false;
	stage_check_all(stage);
	if (!atomic_exchange(&stage->has_met_damage, true))
		job_warn(stage->options.job,
			 "%s, so what is needed of it is stored again; run 'varve verify --repair'",
			 damage.message);
	return true;
}

int stage_put(struct stage *stage, enum object_kind kind, const struct digest *id,
	      struct span bytes, struct error *error)
{
	bool is_erased, is_stored = false;
	int rc = check_erased(stage, id, &is_erased, error);

	if (rc < 0)
		return rc;
	if (is_erased) {
		pthread_mutex_lock(&stage->mutex);
		digest_set_add(stage->unerased, id);
		pthread_mutex_unlock(&stage->mutex);
	}
	if (is_erased || stage_is_dry(stage) || (kind != OBJECT_CHUNK && stage->distrusts_metadata))
		return put(stage, kind, id, bytes, false, error);
	rc = catalog_owns_object(stage->catalog, kind, id, &is_stored, error);
	if (rc < 0 || (is_stored && !proves_damaged(stage, id, bytes.size)))
		return rc;
	return put(stage, kind, id, bytes, !is_stored, error);
}

GHashTable *stage_unerased(struct stage *stage)
{
	return stage->unerased;
}

int stage_flush(struct stage *stage, struct error *error)
{
	return stage_is_dry(stage) ? 0 : pack_writer_flush(stage->packs, error);
}

uint64_t stage_bytes_stored(struct stage *stage)
{
	return stage_is_dry(stage) ? 0 : pack_writer_bytes_stored(stage->packs);
}

int stage_load_pack_options(struct catalog *catalog, struct pack_writer_options *options,
			    struct error *error)
{
	uint64_t level = 0, pack_bytes = 0;
	int rc = settings_number(catalog, "compression", &level, error);

	if (rc == 0)
		rc = settings_number(catalog, "pack-size", &pack_bytes, error);
	*options = (struct pack_writer_options){ (int)level, pack_bytes };
	return rc;
}
