#include "store/gc/repack.h"

#include "store/catalog/remove_packs.h"
#include "store/objects/index_pack.h"
#include "store/pack/large_blocks.h"
#include "store/volume/pack_sources.h"

#define MAX_LOCATIONS (4 * PACK_MAX_COPIES)
#define MAX_HOLDER_OBJECTS (1u << 18)

/* A pack, and as much of it as has been read. */
struct loaded_pack {
	struct pack_row row;
	struct pack_index index;
	struct buffer file; /* empty if only the index was read */
};

struct repack_step {
	struct writer *writer;
	struct volumes *volumes;
	const struct gc_marks *marks;
	struct repack_counts *counts;
	GArray *old_packs;
	/* For each class of pack, the needed objects that only the old packs hold. */
	GHashTable *moving[PACK_METADATA + 1];
	/* The other packs that were read: the intact objects in each, none if it is damaged. */
	GHashTable *holders;
	size_t holder_objects;
	GHashTable *hashed_packs;
	struct large_block_writer *large[PACK_METADATA + 1];
	uint64_t large_bytes_stored;
	const struct pack_index *source; /* whose objects are moving now */
};

static void loaded_pack_release(void *pointer)
{
	struct loaded_pack *old = pointer;

	pack_index_release(&old->index);
	buffer_release(&old->file);
}

static void destroy_set(void *set)
{
	g_hash_table_unref(set);
}

static bool is_unreadable(int rc)
{
	return rc == -EBADMSG || rc == -ENOENT || rc == -ENODEV;
}

/* Reads the index, or if @whole all of the pack, from the first copy that is sound. */
static int load(struct repack_step *step, bool whole, struct loaded_pack *pack, struct error *error)
{
	const struct pack_row *row = &pack->row;
	int rc = error_set(error, -EBADMSG, "%s is on no volume", pack_path(&row->name).text);

	for (size_t i = 0; is_unreadable(rc) && i < row->copies.count; i++) {
		const uint32_t volume = row->copies.volumes[i];
		const struct pack_source source =
			volumes_pack_source(step->volumes, volume, &row->name);

		loaded_pack_release(pack);
		if (volumes_is_borrowed(step->volumes, volume))
			continue;
		rc = whole ? pack_read_whole(&source, &pack->file, &pack->index, error)
			   : pack_read_index(&source, row->size, &pack->index, error);
	}
	return rc;
}

static int add_if_intact(void *set, const struct pack_object *object,
			 struct span bytes G_GNUC_UNUSED, bool intact,
			 struct error *error G_GNUC_UNUSED)
{
	if (intact)
		digest_set_add(set, &object->id);
	return 0;
}

/* Hashing a pack costs many times more than reading it, so a sound one is hashed only once. */
static int list_intact(struct repack_step *step, const struct loaded_pack *pack,
		       GHashTable *objects, struct error *error)
{
	const struct pack_index *index = &pack->index;
	int rc;

	if (g_hash_table_contains(step->hashed_packs, &index->name.digest)) {
		for (guint i = 0; i < index->objects->len; i++)
			digest_set_add(objects, &pack_object_at(index, i)->id);
		return 0;
	}
	rc = pack_each_object(index, buffer_span(&pack->file), add_if_intact, objects, error);
	if (g_hash_table_size(objects) == index->objects->len)
		digest_set_add(step->hashed_packs, &index->name.digest);
	return rc;
}

/* Sets @is_held if the pack @row is sound and holds @id. Remembers the packs that it has read. */
static int holds(struct repack_step *step, const struct pack_row *row, const struct digest *id,
		 bool *is_held, struct error *error)
{
	GHashTable *objects = g_hash_table_lookup(step->holders, &row->name.digest);

	if (!objects) {
		SCOPED(loaded_pack_release) struct loaded_pack holder = { .row = *row };
		int rc = load(step, true, &holder, error);

		if (step->holder_objects > MAX_HOLDER_OBJECTS) {
			g_hash_table_remove_all(step->holders);
			step->holder_objects = 0;
		}
		objects = digest_set_new();
		g_hash_table_insert(step->holders, g_memdup2(&row->name.digest, DIGEST_SIZE),
				    objects);
		if (rc == 0)
			rc = list_intact(step, &holder, objects, error);
		if (rc < 0 && !is_unreadable(rc))
			return rc;
		step->holder_objects += g_hash_table_size(objects);
	}
	*is_held = g_hash_table_contains(objects, id);
	return 0;
}

static bool is_in_large_block(const struct pack_index *index, const struct pack_object *object)
{
	return pack_block_is_large(pack_block_at(index, object->block)->size, object->size);
}

/* Sets @is_held if another sound pack of the same class, with as many copies, can stand in. */
static int is_held_elsewhere(struct repack_step *step, const struct loaded_pack *old,
			     const struct pack_object *object, bool is_current, bool *is_held,
			     struct error *error)
{
	const struct pack_row *leaving = &old->row;
	const struct digest *id = &object->id;
	const bool is_well_placed = is_in_large_block(&old->index, object) != is_current;
	struct catalog *transaction = writer_catalog(step->writer);
	struct object_location locations[MAX_LOCATIONS];
	size_t count;
	int rc = catalog_locate(transaction, id, locations, MAX_LOCATIONS, &count, error);

	*is_held = false;
	for (size_t i = 0; rc == 0 && !*is_held && i < count; i++) {
		const struct pack_name *other = &locations[i].pack;
		struct pack_row row;

		if (other->class != leaving->name.class ||
		    digest_equal(&other->digest, &leaving->name.digest))
			continue;
		if (is_well_placed &&
		    pack_block_is_large(locations[i].block.size, locations[i].size) == is_current)
			continue;
		rc = catalog_pack(transaction, other, &row, error);
		if (rc == 0 && row.copies.count >= leaving->copies.count)
			rc = holds(step, &row, id, is_held, error);
	}
	return rc;
}

/* Notes the objects that must move out of @old. Reads more than its index only if there are any. */
static int prepare(struct repack_step *step, struct loaded_pack *old, struct error *error)
{
	g_autoptr(GArray) needed = g_array_new(false, false, sizeof(struct digest));
	GHashTable *moving = step->moving[old->row.name.class];
	int rc = load(step, false, old, error);

	for (guint i = 0; rc == 0 && i < old->index.objects->len; i++) {
		const struct pack_object *object = pack_object_at(&old->index, i);
		struct mark mark;
		bool is_held;

		rc = marks_find(step->marks, &object->id, &mark, error);
		if (rc != 0 || !mark.kinds || g_hash_table_contains(moving, &object->id))
			continue;
		rc = is_held_elsewhere(step, old, object, mark.is_current, &is_held, error);
		if (rc == 0 && !is_held)
			g_array_append_val(needed, object->id);
	}
	if (rc == 0 && needed->len)
		rc = load(step, true, old, error);
	for (guint i = 0; rc == 0 && i < needed->len; i++)
		digest_set_add(moving, &g_array_index(needed, struct digest, i));
	return rc;
}

static void skip_pack(struct repack_step *step, int rc, const struct error *error)
{
	if (rc != -ENODEV) {
		step->counts->packs_damaged++;
		job_warn(writer_job(step->writer), "%s; run 'varve verify --repair'",
			 error->message);
	} else if (step->counts->packs_unreachable++ == 0) {
		job_warn(writer_job(step->writer), "gc leaves some packs for later: %s",
			 error->message);
	}
}

static int remove_from_catalog(struct repack_step *step, const struct pack_name *pack,
			       struct error *error)
{
	struct catalog *transaction = writer_catalog(step->writer);
	struct loaded_pack old = { 0 };
	int rc = catalog_pack(transaction, pack, &old.row, error);

	/* Another gc has removed it already. */
	if (rc < 0)
		return rc == -ENOENT ? 0 : rc;
	rc = prepare(step, &old, error);
	if (rc == 0) {
		g_array_append_val(step->old_packs, old);
		return catalog_remove_pack(transaction, pack, error);
	}
	loaded_pack_release(&old);
	if (!is_unreadable(rc))
		return rc;
	skip_pack(step, rc, error);
	return 0;
}

static int store_large_pack(void *context, const struct pack_index *index, struct span file,
			    struct error *error)
{
	struct repack_step *step = context;

	step->large_bytes_stored += file.size;
	return stage_put_pack(writer_stage(step->writer), index, file, error);
}

static int move_object(void *context, const struct pack_object *object, struct span bytes,
		       bool intact, struct error *error)
{
	struct repack_step *step = context;
	const enum pack_class class = pack_class_of(object->kind);

	if (!intact || !g_hash_table_remove(step->moving[class], &object->id))
		return 0;
	if (is_in_large_block(step->source, object)) {
		struct mark mark;
		const int rc = marks_find(step->marks, &object->id, &mark, error);

		if (rc < 0)
			return rc;
		if (!mark.is_current)
			return large_block_writer_add(step->large[class], object->kind, &object->id,
						      bytes, object->offset == 0, error);
	}
	return stage_put_again(writer_stage(step->writer), object->kind, &object->id, bytes, error);
}

static int move_objects(struct repack_step *step, struct error *error)
{
	int rc = 0;

	for (guint i = 0; rc == 0 && i < step->old_packs->len; i++) {
		struct loaded_pack *old = &g_array_index(step->old_packs, struct loaded_pack, i);

		rc = job_check(writer_job(step->writer), error);
		step->source = &old->index;
		if (rc == 0 && old->file.size)
			rc = pack_each_object(&old->index, buffer_span(&old->file), move_object,
					      step, error);
		loaded_pack_release(old);
	}
	for (size_t i = 0; rc == 0 && i < G_N_ELEMENTS(step->large); i++)
		rc = large_block_writer_flush(step->large[i], error);
	if (rc == 0 && (g_hash_table_size(step->moving[PACK_DATA]) ||
			g_hash_table_size(step->moving[PACK_METADATA])))
		return error_set(
			error, -EBADMSG,
			"gc found an object with the wrong hash; run 'varve verify --repair'");
	return rc < 0 ? rc : stage_flush(writer_stage(step->writer), error);
}

int repack_delete_file(struct writer *writer, const struct pack_name *pack, uint32_t volume,
		       struct error *error)
{
	bool is_named;
	const int rc = catalog_has_copy(writer_catalog(writer), pack, volume, &is_named, error);

	if (rc < 0 || is_named)
		return rc;
	return volumes_delete_pack(store_volumes(writer_store(writer)), volume, pack, error);
}

/* A copy on a volume that is absent, or lets nothing be deleted, stays there for a later gc. */
static int delete_files(struct repack_step *step, const struct pack_row *row, struct error *error)
{
	step->counts->packs_deleted++;
	for (size_t i = 0; i < row->copies.count; i++) {
		const int rc =
			repack_delete_file(step->writer, &row->name, row->copies.volumes[i], error);

		if (rc == -ENODEV || rc == -EROFS || rc == -EPERM)
			skip_pack(step, -ENODEV, error);
		else if (rc < 0)
			return rc;
		else
			step->counts->bytes_deleted += row->size;
	}
	return 0;
}

static int commit(struct repack_step *step, struct error *error)
{
	const uint64_t bytes =
		stage_bytes_stored(writer_stage(step->writer)) + step->large_bytes_stored;
	size_t copies = 1;
	int rc = writer_commit_packs(step->writer, error);

	if (rc < 0)
		return rc;
	for (guint i = 0; rc == 0 && i < step->old_packs->len; i++) {
		const struct pack_row *row =
			&g_array_index(step->old_packs, struct loaded_pack, i).row;

		copies = MAX(copies, row->copies.count);
		rc = delete_files(step, row, error);
	}
	step->counts->bytes_written += bytes * copies;
	return rc;
}

int repack(struct writer *writer, const struct gc_marks *marks, GHashTable *hashed_packs,
	   const struct repack_candidate *candidates, size_t count, struct repack_counts *counts,
	   struct error *error)
{
	g_autoptr(GArray) old_packs = g_array_new(false, false, sizeof(struct loaded_pack));
	g_autoptr(GHashTable) data = digest_set_new(), metadata = digest_set_new();
	g_autoptr(GHashTable) holders =
		g_hash_table_new_full(digest_key_hash, digest_key_equal, g_free, destroy_set);
	struct repack_step step = { writer,
				    store_volumes(writer_store(writer)),
				    marks,
				    counts,
				    old_packs,
				    { [PACK_DATA] = data, [PACK_METADATA] = metadata },
				    .holders = holders,
				    .hashed_packs = hashed_packs };
	struct pack_writer_options options;
	int rc = stage_load_pack_options(writer_catalog(writer), &options, error);

	g_array_set_clear_func(old_packs, loaded_pack_release);
	/* Remove all the old packs first, because a new pack may get the name of an old one. */
	for (size_t i = 0; rc == 0 && i < count; i++) {
		rc = job_check(writer_job(writer), error);
		if (rc == 0)
			rc = remove_from_catalog(&step, &candidates[i].row.name, error);
	}
	if (rc < 0 || old_packs->len == 0)
		return rc;
	for (enum pack_class class = PACK_DATA; class <= PACK_METADATA; class ++)
		step.large[class] =
			large_block_writer_new(&options, class, store_large_pack, &step);
	rc = move_objects(&step, error);
	large_block_writer_release(&step.large[PACK_DATA]);
	large_block_writer_release(&step.large[PACK_METADATA]);
	return rc < 0 ? rc : commit(&step, error);
}

static int delete_if_stray(void *context, uint32_t volume, const struct pack_name *pack,
			   uint64_t size, struct error *error)
{
	SCOPED(loaded_pack_release) struct loaded_pack stray = { 0 };
	struct repack_step *step = context;
	const struct pack_source source = volumes_pack_source(step->volumes, volume, pack);
	bool is_named;
	int rc = catalog_has_copy(writer_catalog(step->writer), pack, volume, &is_named, error);

	if (rc < 0 || is_named)
		return rc;
	rc = pack_read_index(&source, size, &stray.index, error);
	if (rc < 0)
		return is_unreadable(rc) ? 0 : rc;
	for (guint i = 0; i < stray.index.objects->len; i++) {
		struct mark mark;

		rc = marks_find(step->marks, &pack_object_at(&stray.index, i)->id, &mark, error);
		if (rc < 0 || mark.kinds)
			return rc;
	}
	rc = volumes_delete_pack(step->volumes, volume, pack, error);
	if (rc == 0)
		step->counts->bytes_deleted += size;
	return rc;
}

int repack_delete_strays(struct writer *writer, const struct gc_marks *marks,
			 struct repack_counts *counts, struct error *error)
{
	struct repack_step step = { writer, store_volumes(writer_store(writer)), marks,
				    .counts = counts };
	const int rc = volumes_each_pack(step.volumes, delete_if_stray, &step, error);

	return rc == -ENODEV ? 0 : rc;
}
