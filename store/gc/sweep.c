#include "store/gc/sweep.h"

#include "store/base/file.h"
#include "store/catalog/remove_packs.h"
#include "store/gc/compact_log.h"
#include "store/gc/regroup.h"
#include "store/objects/index_pack.h"

/* The pause between steps: longer than a waiting writer's between two tries for the lock. */
#define GIVE_WAY_US 12000
/* A step holds a few hundred bytes for each object that it moves. */
#define MAX_STEP_OBJECTS (1u << 17)
/* Each step leaves a last pack that is not full, and a further round merges those. */
#define MAX_ROUNDS 3

/* How much is regrouped before the originals are deleted. That bounds the room that it needs. */
#define REGROUP_BYTES ((uint64_t)256 << 20)
#define BACKGROUND_REGROUP_BYTES ((uint64_t)32 << 20)

/* The catalog is rewritten once this part of it is unused. That holds the lock throughout. */
#define SHRINK_DIVISOR 4
#define MIN_SHRINK_BYTES ((uint64_t)256 << 10)
#define MAX_BACKGROUND_SHRINK_BYTES ((uint64_t)32 << 20)

/* How much one step does: that bounds its memory, its hold on the lock and the room it needs. */
struct sweep_step_limits {
	size_t packs;
	uint64_t bytes_read, bytes_moved;
	uint64_t object_rows, versions;
};

static const struct sweep_step_limits usual_limits = { 4096, 32 << 20, 16 << 20, 1 << 18, 1 << 16 };
static const struct sweep_step_limits full_disk_limits = { 128, 32 << 20, 256 << 10, 1 << 12,
							   1 << 7 };

struct gc_sweep {
	struct store *store;
	const struct sweep_options *options;
	const struct sweep_step_limits *limits;
	struct job *job;
	struct sweep_result *result;
	struct gc_marks *marks;
	GHashTable *hashed_packs;
	struct store_usage usage;
	struct repack_plan plan;
	uint64_t stray_rows; /* about */
	gint64 unlocked_us;
};

static int begin_step(struct gc_sweep *sweep, struct writer **writer, struct error *error)
{
	const gint64 unlocked_for_us = g_get_monotonic_time() - sweep->unlocked_us;
	const int rc = job_check(sweep->job, error);

	if (rc == 0 && unlocked_for_us < GIVE_WAY_US)
		g_usleep((gulong)(GIVE_WAY_US - unlocked_for_us));
	return rc < 0 ? rc : writer_open(sweep->store, "gc", sweep->job, writer, error);
}

/* Returns @rc. */
static int end_step(struct gc_sweep *sweep, struct writer *writer, int rc)
{
	writer_close(writer);
	sweep->unlocked_us = g_get_monotonic_time();
	return rc;
}

/*
 * Adds the packs that an interrupted command left to the catalog, so that they are swept like any
 * other. The commit also makes every mount unpin the dropped versions that no process uses.
 */
static int index_leftovers(struct gc_sweep *sweep, struct error *error)
{
	struct writer *writer = NULL;
	int rc = begin_step(sweep, &writer, error);

	/* On a full disk, their rows would use up the room that gc needs to work. */
	if (rc == 0 && !sweep->options->disk_full)
		rc = index_unknown_packs(writer_catalog(writer), store_volumes(sweep->store),
					 sweep->job, error);
	if (rc == 0)
		rc = writer_commit(writer, error);
	return end_step(sweep, writer, rc);
}

static int delete_leftovers(struct gc_sweep *sweep, struct error *error)
{
	struct writer *writer = NULL;
	int rc = marks_update(sweep->marks, error);

	if (rc == 0)
		rc = begin_step(sweep, &writer, error);
	if (rc == 0)
		rc = marks_update(sweep->marks, error);
	if (rc == 0)
		rc = repack_delete_strays(writer, sweep->marks, &sweep->result->counts, error);
	return end_step(sweep, writer, rc);
}

/* How many of the @count candidates the next step takes: at least one. */
static size_t step_length(const struct sweep_step_limits *limits,
			  const struct repack_candidate *candidates, size_t count)
{
	uint64_t bytes_read = 0, bytes_moved = 0, objects = 0;
	size_t length = 0;

	for (; length < MIN(count, limits->packs); length++) {
		const struct repack_candidate *next = &candidates[length];

		bytes_moved += MAX(next->live_bytes, next->large_decoded_bytes);
		objects += next->row.objects;
		/* A dead pack counts too: it has to be read if a new version uses it again. */
		bytes_read += next->row.size;
		/* Dead packs go in steps of their own, which need no room. */
		if (length &&
		    (bytes_read > limits->bytes_read || bytes_moved > limits->bytes_moved ||
		     objects > MAX_STEP_OBJECTS || (next->live_bytes && !candidates[0].live_bytes)))
			break;
	}
	return length;
}

static int repack_some(struct gc_sweep *sweep, const struct repack_candidate *candidates,
		       size_t count, struct error *error)
{
	struct writer *writer = NULL;
	int rc = begin_step(sweep, &writer, error);

	if (rc == 0)
		rc = marks_update(sweep->marks, error);
	if (rc == 0)
		rc = repack(writer, sweep->marks, sweep->hashed_packs, candidates, count,
			    &sweep->result->counts, error);
	sweep->job->files += count;
	for (size_t i = 0; i < count; i++) {
		sweep->job->bytes += candidates[i].row.size;
		sweep->stray_rows += candidates[i].row.objects;
	}
	return end_step(sweep, writer, rc);
}

static int measure(struct gc_sweep *sweep, bool lists_movable, struct error *error)
{
	int rc = marks_update(sweep->marks, error);

	if (rc == 0)
		rc = store_usage_measure(sweep->store, sweep->marks, lists_movable, &sweep->usage,
					 error);
	if (rc != 0)
		return rc;
	sweep->stray_rows = sweep->usage.stray_rows;
	sweep->result->newest_pack = sweep->usage.newest_pack;
	return 0;
}

/* Leaves the usage as it is afterwards. Sets @has_added if the store has a new pack for it. */
static int measure_and_regroup(struct gc_sweep *sweep, bool *has_added, struct error *error)
{
	const struct sweep_options *options = sweep->options;
	const bool regroups = !options->disk_full && !options->thorough;
	struct regroup_outcome outcome = { 0 };
	int rc = measure(sweep, regroups, error);
	const uint64_t newest_before = sweep->usage.newest_pack;

	if (rc == 0 && regroups)
		rc = regroup(sweep->store, sweep->marks, &sweep->usage,
			     options->in_background ? BACKGROUND_REGROUP_BYTES : REGROUP_BYTES,
			     sweep->job, &sweep->result->counts, &outcome, error);
	sweep->result->has_more_to_regroup = outcome.has_more;
	sweep->result->has_met_damage |= outcome.has_met_damage;
	if (rc == 0 && outcome.has_written)
		rc = measure(sweep, false, error);
	*has_added = sweep->usage.newest_pack > newest_before;
	return rc;
}

static enum repack_goal goal_of(const struct sweep_options *options)
{
	if (options->thorough)
		return REPACK_ALL_GARBAGE;
	return options->in_background ? REPACK_IN_BACKGROUND : REPACK_TIDY;
}

static int make_plan(struct gc_sweep *sweep, struct error *error)
{
	struct repack_plan *plan = &sweep->plan;
	const int rc = repack_plan_make(store_catalog(sweep->store), &sweep->usage,
					goal_of(sweep->options), plan, error);

	if (rc != 0)
		return rc;
	if (sweep->options->disk_full)
		repack_plan_sort_by_room(plan);

	sweep->result->largest_pack_bytes = plan->largest_pack_bytes;
	sweep->job->total_files += plan->candidates->len;
	for (guint i = 0; i < plan->candidates->len; i++)
		sweep->job->total_bytes +=
			g_array_index(plan->candidates, struct repack_candidate, i).row.size;
	return 0;
}

/* Plans and repacks once. Sets @rewrites to the number of steps that wrote packs. */
static int run_round(struct gc_sweep *sweep, unsigned *rewrites, struct error *error)
{
	int rc = make_plan(sweep, error);

	*rewrites = 0;
	for (size_t done = 0, length; rc == 0 && done < sweep->plan.candidates->len;
	     done += length) {
		const struct repack_candidate *next =
			&g_array_index(sweep->plan.candidates, struct repack_candidate, done);

		length = step_length(sweep->limits, next, sweep->plan.candidates->len - done);
		*rewrites += next->live_bytes > 0;
		rc = repack_some(sweep, next, length, error);
	}
	return rc;
}

static int run_rounds(struct gc_sweep *sweep, struct error *error)
{
	for (unsigned round = 1;; round++) {
		unsigned rewrites;
		int rc = run_round(sweep, &rewrites, error);

		if (rc < 0 || rewrites <= 1 || round == MAX_ROUNDS || sweep->options->disk_full ||
		    sweep->result->counts.packs_damaged)
			return rc;
		rc = measure(sweep, false, error);
		if (rc < 0)
			return rc;
	}
}

static int sweep_packs(struct gc_sweep *sweep, struct error *error)
{
	const struct repack_counts *counts = &sweep->result->counts;
	int rc;

	do {
		bool has_added;

		rc = measure_and_regroup(sweep, &has_added, error);
		if (rc == 0)
			rc = run_rounds(sweep, error);
		if (!has_added || counts->packs_damaged)
			sweep->result->has_more_to_regroup = false;
	} while (rc == 0 && sweep->result->has_more_to_regroup && !sweep->options->in_background);
	return rc;
}

static int purge_rows(struct gc_sweep *sweep, struct error *error)
{
	const unsigned slices = (unsigned)MIN(
		sweep->usage.object_rows / sweep->limits->object_rows + 1, PURGE_MAX_SLICES);
	int rc = 0;

	for (unsigned slice = 0; rc == 0 && sweep->stray_rows && slice < slices; slice++) {
		struct writer *writer = NULL;

		rc = begin_step(sweep, &writer, error);
		if (rc == 0)
			rc = catalog_purge(writer_catalog(writer), slice, slices, error);
		if (rc == 0)
			rc = writer_commit_packs(writer, error);
		end_step(sweep, writer, rc);
	}
	return rc;
}

static int forget_versions(struct gc_sweep *sweep, struct error *error)
{
	const GArray *numbers = marks_unpinned(sweep->marks);
	int rc = 0;

	for (guint next = 0; rc == 0 && next < numbers->len;) {
		const uint64_t end = MIN(numbers->len, next + sweep->limits->versions);
		struct writer *writer = NULL;

		for (rc = begin_step(sweep, &writer, error); rc == 0 && next < end; next++)
			rc = catalog_forget_version(writer_catalog(writer),
						    g_array_index(numbers, uint64_t, next), error);
		if (rc == 0)
			rc = writer_commit(writer, error);
		end_step(sweep, writer, rc);
	}
	return rc;
}

static int compact(struct gc_sweep *sweep, struct error *error)
{
	struct writer *writer = NULL;
	bool is_due = true;
	int rc = sweep->options->in_background ? compact_log_is_due(sweep->store, &is_due, error)
					       : 0;

	if (rc < 0 || !is_due)
		return rc;
	rc = begin_step(sweep, &writer, error);
	if (rc == 0)
		rc = compact_log(writer, &sweep->result->log_files_removed, error);
	return end_step(sweep, writer, rc);
}

/* Deleted rows leave gaps all over the database, and free few whole pages. */
static int shrink_catalog(struct gc_sweep *sweep, struct error *error)
{
	struct catalog *catalog = store_catalog(sweep->store);
	SCOPED(file_close) int lock_fd = -1;
	uint64_t bytes, free_bytes;
	int rc = catalog_measure(catalog, &bytes, &free_bytes, error);

	if (rc < 0 || bytes < MIN_SHRINK_BYTES ||
	    (sweep->options->in_background && bytes > MAX_BACKGROUND_SHRINK_BYTES))
		return rc;
	if (free_bytes * SHRINK_DIVISOR < bytes &&
	    sweep->stray_rows * SHRINK_DIVISOR <= sweep->usage.object_rows)
		return 0;
	rc = locks_take_writer(store_locks(sweep->store), "gc", sweep->job, &lock_fd, error);
	if (rc < 0)
		return rc;
	catalog_refresh(catalog);
	rc = catalog_vacuum(catalog, error);
	/* The unused space is still there for new rows, so nothing is lost. */
	return repack_lacked_room(rc) ? 0 : rc;
}

static int run_steps(struct gc_sweep *sweep, struct error *error)
{
	int rc = index_leftovers(sweep, error);

	if (rc == 0 && sweep->options->disk_full)
		rc = delete_leftovers(sweep, error);
	if (rc == 0)
		rc = sweep_packs(sweep, error);
	if (rc == 0)
		rc = purge_rows(sweep, error);
	if (rc == 0)
		rc = forget_versions(sweep, error);
	if (rc == 0)
		rc = compact(sweep, error);
	if (rc < 0 || sweep->options->disk_full)
		return rc;
	rc = volumes_update_parity(store_volumes(sweep->store), sweep->options->in_background,
				   sweep->job, error);
	return rc < 0 ? rc : shrink_catalog(sweep, error);
}

int sweep_store(struct store *store, const struct sweep_options *options, struct job *job,
		struct sweep_result *result, struct error *error)
{
	SCOPED(marks_release) struct gc_marks *marks = marks_new(store, job);
	g_autoptr(GHashTable) hashed_packs = digest_set_new();
	struct gc_sweep sweep = { store,
				  options,
				  options->disk_full ? &full_disk_limits : &usual_limits,
				  job,
				  result,
				  .marks = marks,
				  .hashed_packs = hashed_packs };
	int rc = volumes_load(store_volumes(store), store_catalog(store), error);

	if (options->has_no_temporary_file)
		marks_keep_in_memory(marks);
	/* Versions that only one volume knows of may need any pack, on any volume. */
	if (rc == 0 && volumes_check_histories(store_volumes(store), error) < 0)
		job_warn(job, "no data was deleted: %s", error->message);
	else if (rc == 0)
		rc = run_steps(&sweep, error);
	if (rc < 0 && marks_file_has_failed(marks)) {
		marks_start_again_in_memory(marks, error);
		rc = run_steps(&sweep, error);
	}
	g_clear_pointer(&result->pinned_versions, g_array_unref);
	result->pinned_versions = g_array_ref(marks_pinned(marks));
	repack_plan_release(&sweep.plan);
	store_usage_release(&sweep.usage);
	return rc;
}
