/*
 * Loose objects compress best beside the other versions of their paths, and those lie in packs that
 * would have to be rewritten. So they wait until they come to an eighth of these packs. That bounds
 * both costs: the store is about an eighth larger than it could be at worst, and a byte that a
 * snapshot adds causes only so many bytes of rewriting, however often gc runs.
 *
 * For example, pack H has 800 KB and holds the old versions of a.c and b.c. Each edit of a.c leaves
 * 10 KB loose. Nine runs of gc then do nothing, and the tenth writes H again, with ten more
 * versions of a.c in their places. A pack that holds only other paths is not touched.
 */
#include "store/gc/regroup.h"

#include "store/catalog/erased.h"
#include "store/pack/large_blocks.h"
#include "store/volume/volume.h"

/* A pack gives up its loose objects once they are this part of what is live in it. */
#define LOOSE_DIVISOR 8
/* They are regrouped once they are this part of the packs that hold their other versions. */
#define DUE_DIVISOR 8
/* Of those packs, one is rewritten if at least this part of its size would join it. */
#define JOIN_DIVISOR 32
/* A pack of large blocks that holds less than this is a remnant, and joins others. */
#define REMNANT_DECODED_BYTES ((uint64_t)4 << 20)

struct regrouper {
	struct store *store;
	struct mark_table *table;
	const struct store_usage *usage;
	uint64_t room_bytes, limit_bytes;
	struct job *job;
	struct repack_counts *counts;
	struct regroup_outcome *outcome;
	struct pack_writer_options options;
	pthread_mutex_t storing; /* so that gc never waits for its own hold on the writer's lock */
};

/* The old objects of one class that a run would take. */
struct regroup_choice {
	const struct store_usage *usage;
	uint64_t loose_bytes, loose_decoded_bytes, loose_objects;
	uint64_t related_bytes; /* of the packs that hold other versions of them */
	GArray *joined;		/* the ids, as uint64_t, of those that are to be rewritten */
	bool is_at_limit;
};

/* Exactly one of the writers is set. */
struct object_copier {
	struct regrouper *regrouper;
	struct large_block_writer *large;
	struct pack_writer *small;
	struct buffer bytes;
};

bool regroup_is_possible(struct store *store)
{
	g_autoptr(GPtrArray) own = volumes_own(store_volumes(store));
	struct error ignored;

	for (guint i = 0; i < own->len; i++) {
		struct volume *volume = own->pdata[i];

		if (volume->place->capabilities.has_latency ||
		    volume_check_writable(volume, &ignored) < 0)
			return false;
	}
	return true;
}

/* The copies need room before the originals go. They may take a quarter of what there is. */
static uint64_t room_for_copies(struct store *store)
{
	g_autoptr(GPtrArray) own = volumes_own(store_volumes(store));
	uint64_t most_room = 0;

	for (guint i = 0; i < own->len; i++) {
		struct volume_space space;

		if (!volume_space(own->pdata[i], &space))
			return UINT64_MAX;
		most_room = MAX(most_room, space.room_bytes);
	}
	return most_room / 4;
}

/* The objects were read without the lock. One that has been erased since must not come back. */
static int check_still_stored(struct catalog *transaction, const struct pack_index *index,
			      struct error *error)
{
	bool is_stored = true, is_erased = false;
	int rc = 0;

	for (guint i = 0; rc == 0 && is_stored && !is_erased && i < index->objects->len; i++) {
		const struct pack_object *object = pack_object_at(index, i);

		rc = catalog_has_object(transaction, object->kind, &object->id, &is_stored, error);
		if (rc == 0 && object->kind == OBJECT_CHUNK)
			rc = catalog_is_erased(transaction, &object->id, &is_erased, error);
	}
	if (rc == 0 && (!is_stored || is_erased))
		return error_set(error, -ESTALE, "an object was deleted while it was regrouped");
	return rc;
}

static int commit_pack(struct regrouper *regrouper, const struct pack_index *index,
		       struct span file, struct error *error)
{
	SCOPED(writer_release) struct writer *writer = NULL;
	struct pack_row row = { 0 };
	int rc = writer_open(regrouper->store, "gc", regrouper->job, &writer, error);

	if (rc == 0)
		rc = check_still_stored(writer_catalog(writer), index, error);
	if (rc == 0)
		rc = stage_put_pack(writer_stage(writer), index, file, error);
	if (rc == 0)
		rc = catalog_pack(writer_catalog(writer), &index->name, &row, error);
	if (rc == 0)
		rc = writer_commit_packs(writer, error);
	if (rc < 0)
		return rc;
	regrouper->counts->bytes_written += row.size * row.copies.count;
	regrouper->outcome->has_written = true;
	return 0;
}

static int store_pack(void *context, const struct pack_index *index, struct span file,
		      struct error *error)
{
	struct regrouper *regrouper = context;
	int rc;

	pthread_mutex_lock(&regrouper->storing);
	rc = commit_pack(regrouper, index, file, error);
	pthread_mutex_unlock(&regrouper->storing);
	return rc;
}

/* An object that is in no pack is no damage here: another gc may have dropped its version. */
static int pass_over(struct regrouper *regrouper, enum object_kind kind, const struct digest *id,
		     const struct error *cause, struct error *error)
{
	bool is_stored = false;
	int rc = 0;

	if (cause->code == -EBADMSG && !regrouper->outcome->has_met_damage)
		rc = catalog_has_object(store_catalog(regrouper->store), kind, id, &is_stored,
					error);
	if (is_stored) {
		regrouper->outcome->has_met_damage = true;
		job_warn(regrouper->job, "%s; run 'varve verify --repair'", cause->message);
	}
	return rc;
}

static int copy_object(void *context, enum object_kind kind, const struct digest *id,
		       bool starts_path, struct error *error)
{
	struct object_copier *copier = context;
	struct regrouper *regrouper = copier->regrouper;
	int rc = job_check(regrouper->job, error);

	copier->bytes.size = 0;
	if (rc == 0)
		rc = objects_read(store_objects(regrouper->store), id, &copier->bytes, error);
	if (rc == -EBADMSG || rc == -ENODEV || rc == -ENODATA) {
		const struct error cause = *error;

		return pass_over(regrouper, kind, id, &cause, error);
	}
	if (rc < 0)
		return rc;
	if (copier->small)
		return pack_writer_add(copier->small, kind, id, buffer_span(&copier->bytes), error);
	return large_block_writer_add(copier->large, kind, id, buffer_span(&copier->bytes),
				      starts_path, error);
}

static int copy_chosen(struct regrouper *regrouper, enum pack_class class, bool are_current,
		       struct error *error)
{
	struct object_copier copier = { .regrouper = regrouper };
	int rc;

	if (are_current)
		copier.small = pack_writer_new(&regrouper->options, store_pack, regrouper);
	else
		copier.large =
			large_block_writer_new(&regrouper->options, class, store_pack, regrouper);
	rc = mark_table_each_movable(regrouper->table, class, are_current, copy_object, &copier,
				     error);
	if (rc == 0)
		rc = are_current ? pack_writer_flush(copier.small, error)
				 : large_block_writer_flush(copier.large, error);
	pack_writer_free(copier.small);
	large_block_writer_release(&copier.large);
	buffer_release(&copier.bytes);
	return rc;
}

static int choose_loose(struct regrouper *regrouper, enum pack_class class,
			struct regroup_choice *choice, struct error *error)
{
	int rc = 0;

	for (guint i = 0; rc == 0 && !choice->is_at_limit && i < regrouper->usage->packs->len;
	     i++) {
		const struct pack_usage *pack = store_usage_at(regrouper->usage, i);

		if (pack->row.name.class != class || !pack->loose_bytes ||
		    pack->loose_bytes * LOOSE_DIVISOR < pack->live_bytes)
			continue;
		choice->loose_bytes += pack->loose_bytes;
		choice->loose_decoded_bytes += pack->loose_decoded_bytes;
		choice->loose_objects += pack->loose_objects;
		choice->is_at_limit = choice->loose_bytes >= regrouper->limit_bytes;
		rc = mark_table_choose_pack(regrouper->table, pack->row.id, error);
	}
	return rc;
}

static void note_related(void *context, uint64_t id, uint64_t loose_bytes)
{
	struct regroup_choice *choice = context;
	const uint64_t size = store_usage_find(choice->usage, id)->row.size;

	choice->related_bytes += size;
	if (loose_bytes * JOIN_DIVISOR >= size)
		g_array_append_val(choice->joined, id);
}

static int choose_large(struct regrouper *regrouper, enum pack_class class,
			struct regroup_choice *choice, struct error *error)
{
	uint64_t bytes = 0;
	int rc = 0;

	for (guint i = 0; i < regrouper->usage->packs->len; i++) {
		const struct pack_usage *pack = store_usage_at(regrouper->usage, i);

		if (pack->row.name.class == class && pack->large_decoded_bytes &&
		    pack->large_decoded_bytes < REMNANT_DECODED_BYTES &&
		    pack->row.size <= choice->loose_bytes &&
		    pack->row.size < regrouper->options.pack_bytes / 4)
			g_array_append_val(choice->joined, pack->row.id);
	}
	for (guint i = 0; rc == 0 && bytes < regrouper->limit_bytes && i < choice->joined->len;
	     i++) {
		const uint64_t id = g_array_index(choice->joined, uint64_t, i);

		bytes += store_usage_find(regrouper->usage, id)->row.size;
		rc = mark_table_choose_pack(regrouper->table, id, error);
	}
	return rc;
}

static int regroup_old(struct regrouper *regrouper, enum pack_class class, struct error *error)
{
	g_autoptr(GArray) joined = g_array_new(false, false, sizeof(uint64_t));
	struct regroup_choice choice = { regrouper->usage, .joined = joined };
	int rc = choose_loose(regrouper, class, &choice, error);

	if (rc < 0 || choice.loose_objects < 2 ||
	    choice.loose_decoded_bytes <= PACK_SMALL_BLOCK_BYTES)
		return rc;
	rc = mark_table_each_related_pack(regrouper->table, class, note_related, &choice, error);
	if (rc < 0 ||
	    (!choice.is_at_limit && choice.loose_bytes * DUE_DIVISOR < choice.related_bytes))
		return rc;
	regrouper->outcome->has_more |= choice.is_at_limit;
	rc = choose_large(regrouper, class, &choice, error);
	return rc < 0 ? rc : copy_chosen(regrouper, class, false, error);
}

/*
 * The large block keeps its copy, so a rollback rewrites no history. Readers take the new copy,
 * since they try the newest pack first.
 */
static int copy_back_current(struct regrouper *regrouper, enum pack_class class,
			     struct error *error)
{
	uint64_t bytes = 0;
	int rc = 0;

	for (guint i = 0; rc == 0 && i < regrouper->usage->packs->len; i++) {
		const struct pack_usage *pack = store_usage_at(regrouper->usage, i);

		if (pack->row.name.class != class || !pack->large_current_bytes)
			continue;
		if (!bytes && pack->large_current_bytes > regrouper->room_bytes)
			return error_set(error, -ENOSPC, "the disk is nearly full");
		if (bytes && bytes + pack->large_current_bytes > regrouper->limit_bytes) {
			regrouper->outcome->has_more = true;
			break;
		}
		bytes += pack->large_current_bytes;
		rc = mark_table_choose_pack(regrouper->table, pack->row.id, error);
	}
	return rc < 0 || !bytes ? rc : copy_chosen(regrouper, class, true, error);
}

int regroup(struct store *store, const struct gc_marks *marks, const struct store_usage *usage,
	    uint64_t limit_bytes, struct job *job, struct repack_counts *counts,
	    struct regroup_outcome *outcome, struct error *error)
{
	const uint64_t room_bytes = room_for_copies(store);
	struct regrouper regrouper = { store,
				       marks_table(marks),
				       usage,
				       room_bytes,
				       MIN(limit_bytes, room_bytes),
				       job,
				       counts,
				       outcome,
				       .storing = PTHREAD_MUTEX_INITIALIZER };
	const bool takes_old = regrouper.limit_bytes && regroup_is_possible(store);
	int rc = stage_load_pack_options(store_catalog(store), &regrouper.options, error);

	*outcome = (struct regroup_outcome){ 0 };
	for (enum pack_class class = PACK_DATA; rc == 0 && class <= PACK_METADATA; class ++) {
		if (takes_old)
			rc = regroup_old(&regrouper, class, error);
		if (rc == 0)
			rc = copy_back_current(&regrouper, class, error);
	}
	outcome->has_more &= rc == 0 && !outcome->has_met_damage;
	if (mark_table_has_failed(regrouper.table))
		return rc;
	if (repack_lacked_room(rc))
		job_warn(job, "there is no room to regroup: %s", error->message);
	return repack_lacked_room(rc) || rc == -ESTALE ? 0 : rc;
}
