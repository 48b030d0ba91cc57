#include "store/core/writer.h"

#include <fcntl.h>

#include "store/base/file.h"
#include "store/catalog/erased.h"
#include "store/catalog/schema.h"
#include "store/core/crash_recovery.h"
#include "store/core/store_marker.h"
#include "store/core/version_file.h"
#include "store/volume/log.h"
#include "store/volume/log_copies.h"
#include "store/volume/volume_rollback.h"

/* Only a mount that is stopped or stuck takes this long. */
#define MOUNT_TIMEOUT_MS 10000

struct writer {
	struct store *store;
	struct job *job;
	int lock_fd;
	struct catalog *transaction;
	struct stage *stage;
	struct buffer operations;
	uint64_t generation; /* of the last commit, or 0 */
};

static int announce_pack(void *store, const struct pack_name *pack, struct error *error)
{
	return recovery_note_pack(store, pack, error);
}

static int start_stage(struct writer *writer, struct error *error)
{
	struct store *store = writer->store;
	struct stage_options options = { .announce = announce_pack,
					 .context = store,
					 .job = writer->job };
	int rc = volumes_load(store_volumes(store), writer->transaction, error);

	if (rc == 0)
		rc = stage_load_pack_options(writer->transaction, &options.packs, error);
	if (rc == 0)
		rc = catalog_has_erased(writer->transaction, &options.has_erased, error);
	if (rc == 0)
		writer->stage = stage_new(store_objects(store), store_volumes(store),
					  store_catalog(store), writer->transaction, &options);
	return rc;
}

/* The commit stands whatever happens here; a full disk still lets the directory be touched. */
static void wake_readers(struct writer *writer, uint64_t current)
{
	const char *path = store_path(writer->store);
	struct error error;

	if (version_file_write(path, current, &error) < 0 && utimensat(AT_FDCWD, path, NULL, 0) < 0)
		job_warn(writer->job, "%s", error.message);
}

/* Writes the record, commits the transaction and starts the next. The packs are durable by now. */
static int commit_transaction(struct writer *writer, bool concerns_mounts, struct error *error)
{
	struct store *store = writer->store;
	struct catalog_head head;
	int rc = catalog_head(writer->transaction, &head, error);

	if (rc == 0 && writer->operations.size)
		rc = volumes_append_record(store_volumes(store), ++head.log_sequence,
					   buffer_span(&writer->operations), error);
	if (rc == 0)
		rc = recovery_keep_packs(store, error);
	/* Taking the clock keeps a rebuilt catalog ahead of the one that it replaces. */
	if (concerns_mounts)
		head.generation = MAX(head.generation + 1, (uint64_t)g_get_real_time());
	if (rc == 0)
		rc = catalog_set_head(writer->transaction, &head, error);
	if (rc == 0)
		rc = catalog_commit(g_steal_pointer(&writer->transaction), error);
	if (rc < 0)
		return rc;
	writer->operations.size = 0;
	objects_refresh(store_objects(store));
	if (concerns_mounts)
		writer->generation = head.generation;
	wake_readers(writer, head.current);
	return catalog_begin(store_catalog(store), &writer->transaction, error);
}

/* A lost catalog is for a repair to rebuild, which says what it could not find. */
static int refuse_lost_catalog(struct store *store, struct error *error)
{
	g_autoptr(GArray) ranges = NULL;
	const int rc = log_list(store_home(store), &ranges, error);

	if (rc == 0 && ranges->len)
		return error_set(error, -EBADMSG,
				 "the catalog of %s is lost; run 'varve verify --repair'",
				 store_path(store));
	return rc;
}

static int recover(struct writer *writer, struct error *error)
{
	struct store *store = writer->store;
	enum catalog_schema schema;
	struct catalog_head head;
	bool has_rolled;
	int rc = catalog_schema(store_catalog(store), &schema, error);

	if (rc == 0 && schema == CATALOG_ABSENT)
		rc = refuse_lost_catalog(store, error);
	/* The marker goes first, so that an earlier release never meets what it cannot read. */
	if (rc == 0 && (schema == CATALOG_OLDER || schema == CATALOG_READABLE))
		rc = store_write_marker(store_path(store), error);
	if (rc == 0)
		rc = catalog_begin(store_catalog(store), &writer->transaction, error);
	if (rc == 0)
		rc = volumes_load(store_volumes(store), writer->transaction, error);
	if (rc < 0)
		return rc;
	recovery_discard_packs(store, writer->transaction);
	rc = recovery_roll_forward(store, writer->transaction, writer->job, &has_rolled, error);
	if (rc == 0 && (has_rolled || schema != CATALOG_CURRENT))
		return commit_transaction(writer, true, error);
	if (rc == 0)
		rc = catalog_head(writer->transaction, &head, error);
	if (rc == 0)
		version_file_update(store_path(store), head.current);
	return rc;
}

static int lock(struct store *store, const char *purpose, struct job *job, struct writer **writer,
		struct error *error)
{
	int fd;
	const int rc = locks_take_writer(store_locks(store), purpose, job, &fd, error);

	if (rc < 0)
		return rc;
	*writer = g_new(struct writer, 1);
	**writer = (struct writer){ .store = store, .job = job, .lock_fd = fd };
	catalog_refresh(store_catalog(store));
	objects_refresh(store_objects(store));
	file_remove_temporaries(store_path(store));
	return 0;
}

int writer_open(struct store *store, const char *purpose, struct job *job, struct writer **out,
		struct error *error)
{
	SCOPED(writer_release) struct writer *writer = NULL;
	int rc = lock(store, purpose, job, &writer, error);

	if (rc == 0)
		rc = recover(writer, error);
	if (rc == 0)
		rc = start_stage(writer, error);
	if (rc == 0)
		*out = g_steal_pointer(&writer);
	return rc;
}

int writer_open_rebuilding(struct store *store, struct job *job, writer_rebuild_fn rebuild,
			   void *context, struct writer **out, struct error *error)
{
	SCOPED(writer_release) struct writer *writer = NULL;
	int rc = lock(store, "verify --repair", job, &writer, error);

	if (rc == 0)
		rc = recovery_keep_packs(store, error);
	if (rc == 0)
		rc = store_write_marker(store_path(store), error);
	if (rc == 0)
		rc = catalog_discard(store_catalog(store), error);
	if (rc == 0)
		rc = catalog_begin(store_catalog(store), &writer->transaction, error);
	if (rc == 0)
		rc = rebuild(context, writer->transaction, error);
	if (rc == 0)
		rc = start_stage(writer, error);
	if (rc == 0)
		*out = g_steal_pointer(&writer);
	return rc;
}

void writer_close(struct writer *writer)
{
	if (!writer)
		return;
	stage_free(writer->stage);
	catalog_rollback(writer->transaction);
	recovery_discard_packs(writer->store, store_catalog(writer->store));
	catalog_checkpoint(store_catalog(writer->store));
	file_close(&writer->lock_fd);
	writer_await_mounts(writer);
	buffer_release(&writer->operations);
	g_free(writer);
}

void writer_release(struct writer **writer)
{
	writer_close(*writer);
	*writer = NULL;
}

struct store *writer_store(struct writer *writer)
{
	return writer->store;
}

struct job *writer_job(struct writer *writer)
{
	return writer->job;
}

struct catalog *writer_catalog(struct writer *writer)
{
	return writer->transaction;
}

struct stage *writer_stage(struct writer *writer)
{
	return writer->stage;
}

static int accept_operation(void *context G_GNUC_UNUSED,
			    const struct operation *operation G_GNUC_UNUSED,
			    struct error *error G_GNUC_UNUSED)
{
	return 0;
}

int writer_add(struct writer *writer, const struct operation *operation, struct error *error)
{
	SCOPED(buffer_release) struct buffer encoded = BUFFER_INIT;

	operation_encode(operation, &encoded);
	/* What would not decode would cut the log short for good. */
	if (operations_each(buffer_span(&encoded), accept_operation, NULL, error) < 0)
		return error_set(error, -EINVAL,
				 "a name, message or value is too long for the log");
	buffer_put(&writer->operations, encoded.data, encoded.size);
	return catalog_apply(writer->transaction, operation, error);
}

int writer_add_erased(struct writer *writer, enum operation_type type, GHashTable *chunks,
		      struct error *error)
{
	GHashTableIter iterator;
	int rc = 0;

	g_hash_table_iter_init(&iterator, chunks);
	for (void *id; rc == 0 && g_hash_table_iter_next(&iterator, &id, NULL);)
		rc = writer_add(writer,
				&(struct operation){ type, .address = *(struct digest *)id },
				error);
	return rc;
}

static int add_operation(void *writer, const struct operation *operation, struct error *error)
{
	return writer_add(writer, operation, error);
}

static int commit(struct writer *writer, bool concerns_mounts, struct error *error)
{
	struct volumes *volumes = store_volumes(writer->store);
	int rc = stage_flush(writer->stage, error);

	if (rc == 0)
		rc = writer_add_erased(writer, OPERATION_UNERASE, stage_unerased(writer->stage),
				       error);
	if (rc == 0 && writer->operations.size)
		rc = volumes_record_states(volumes, add_operation, writer, error);
	if (rc == 0)
		rc = commit_transaction(writer, concerns_mounts || writer->operations.size, error);
	if (rc < 0)
		return rc;
	volumes_finish_parity(volumes);
	volumes_warn(volumes, writer->job);
	volume_rollback_warn(volumes, store_catalog(writer->store), writer->job);
	stage_free(g_steal_pointer(&writer->stage));
	return start_stage(writer, error);
}

int writer_commit(struct writer *writer, struct error *error)
{
	return commit(writer, true, error);
}

int writer_commit_packs(struct writer *writer, struct error *error)
{
	return commit(writer, false, error);
}

void writer_await_mounts(struct writer *writer)
{
	if (!locks_await_generation(store_locks(writer->store), writer->generation,
				    MOUNT_TIMEOUT_MS))
		job_warn(writer->job,
			 "a mount of %s does not answer, and may not show the change yet",
			 store_path(writer->store));
	writer->generation = 0;
}
