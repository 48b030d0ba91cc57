#include "tests/unit/fixture.h"

#include <unistd.h>

#include "store/gc/gc.h"
#include "store/publish/publish.h"
#include "store/repair/repair.h"
#include "store/tree/edit.h"
#include "store/volume/log.h"

/* Publishes @count versions of one file, each with bytes of its own. */
static void publish_versions(struct fixture *fixture, unsigned count)
{
	SCOPED(writer_release) struct writer *writer = NULL;
	struct error *error = &fixture->error;

	assert_ok(writer_open(fixture->store, "test", &fixture->job, &writer, error), error);
	for (unsigned i = 0; i < count; i++) {
		struct entry file = { .name = "file", .mode = S_IFREG | 0644, .size = 100 };
		g_autofree struct entry *tree = NULL;
		g_autofree uint8_t *bytes = NULL;
		struct published published;
		struct catalog_head head;

		assert_ok(catalog_head(writer_catalog(writer), &head, error), error);
		bytes = fixture_random_bytes((uint32_t)head.current, file.size);
		file.content.digest = digest_of(span_of(bytes, file.size));
		assert_ok(stage_put(writer_stage(writer), OBJECT_CHUNK, &file.content.digest,
				    span_of(bytes, file.size), error),
			  error);
		assert_ok(tree_replace(writer_stage(writer), NULL, file.name, &file, &tree, error),
			  error);
		assert_ok(publish_tree(writer, tree, &(struct publication){ 0 }, &published, error),
			  error);
	}
}

static void commit(struct fixture *fixture, const struct operation *operation)
{
	SCOPED(writer_release) struct writer *writer = NULL;
	struct error *error = &fixture->error;

	assert_ok(writer_open(fixture->store, "test", &fixture->job, &writer, error), error);
	assert_ok(writer_add(writer, operation, error), error);
	assert_ok(writer_commit(writer, error), error);
}

static int count_file(void *count, const struct place_file *file G_GNUC_UNUSED,
		      struct error *error G_GNUC_UNUSED)
{
	++*(unsigned *)count;
	return 0;
}

static unsigned count_files(struct fixture *fixture, const char *folder)
{
	unsigned count = 0;

	assert_ok(
		place_list(store_home(fixture->store), folder, count_file, &count, &fixture->error),
		&fixture->error);
	return count;
}

static void collect(struct fixture *fixture)
{
	SCOPED(gc_result_release) struct gc_result result = { 0 };

	assert_ok(gc_run(fixture->store, &(struct gc_options){ 0 }, &fixture->job, &result,
			 &fixture->error),
		  &fixture->error);
}

static void assert_sound(struct fixture *fixture, uint64_t versions)
{
	SCOPED(verify_report_release) struct verify_report report = { 0 };

	assert_ok(verify_store(fixture->store, &(struct verify_options){ 0 }, &fixture->job,
			       &report, &fixture->error),
		  &fixture->error);
	assert_int_equal(verify_verdict(&report), HEALTH_SOUND);
	assert_int_equal(report.connectivity.versions, versions);
}

static void repair(struct fixture *fixture)
{
	SCOPED(repair_result_release) struct repair_result result = { 0 };

	assert_ok(repair_store(fixture->store, &(struct repair_options){ 0 }, &fixture->job,
			       &result, &fixture->error),
		  &fixture->error);
}

static void rebuild(struct fixture *fixture)
{
	assert_ok(catalog_discard(store_catalog(fixture->store), &fixture->error), &fixture->error);
	repair(fixture);
}

static void two_thousand_versions_end_up_in_under_a_hundred_files(void **state)
{
	struct fixture *fixture = *state;
	g_autoptr(GArray) files = NULL;

	publish_versions(fixture, 2000);
	collect(fixture);
	assert_in_range(count_files(fixture, ""), 1, 100);
	assert_ok(log_list(store_home(fixture->store), &files, &fixture->error), &fixture->error);
	assert_int_equal(g_array_index(files, struct log_range, files->len - 51).last, 1950);
	assert_int_equal(g_array_index(files, struct log_range, files->len - 50).last, 1951);
	rebuild(fixture);
	assert_sound(fixture, 2000);
}

static void compaction_goes_on_where_it_was_interrupted(void **state)
{
	SCOPED(buffer_release) struct buffer record = BUFFER_INIT;
	const struct log_file_name loose = log_file_name((struct log_range){ 5, 5 });
	struct fixture *fixture = *state;
	struct place *home = store_home(fixture->store);
	struct error *error = &fixture->error;

	publish_versions(fixture, 60);
	assert_ok(place_get(home, loose.text, 0, SIZE_MAX, &record, error), error);
	collect(fixture);
	assert_ok(place_put(home, loose.text, buffer_span(&record), error), error);
	assert_sound(fixture, 60);
	publish_versions(fixture, 5);
	collect(fixture);
	assert_int_equal(count_files(fixture, LOG_FOLDER), 51);
	assert_ok(place_put(home, log_file_name((struct log_range){ 1, 15 }).text,
			    span_of_text("junk"), error),
		  error);
	repair(fixture);
	rebuild(fixture);
	assert_sound(fixture, 65);
}

static void a_merge_state_is_kept_and_verified_like_any_tree(void **state)
{
	SCOPED(verify_report_release) struct verify_report report = { 0 };
	SCOPED(version_release) struct version *first = NULL, *second = NULL;
	struct fixture *fixture = *state;
	struct catalog *catalog = store_catalog(fixture->store);
	struct error *error = &fixture->error;
	struct object_location location;
	size_t found;
	struct entry *file;

	publish_versions(fixture, 2);
	assert_ok(catalog_version(catalog, 1, VERSION_KEPT, &first, error), error);
	assert_ok(catalog_version(catalog, 2, VERSION_KEPT, &second, error), error);
	second->merge_state = entry_copy(first->tree);
	second->number = second->clock[0].sequence = 3;
	commit(fixture, &(struct operation){ OPERATION_VERSION, .version = second });
	commit(fixture, &(struct operation){ OPERATION_DROP, .number = 1 });
	collect(fixture);
	assert_sound(fixture, 2);

	assert_ok(tree_find(store_objects(fixture->store), first->tree, "file", &file, error),
		  error);
	assert_ok(catalog_locate(catalog, &file->content.digest, &location, 1, &found, error),
		  error);
	assert_int_equal(found, 1);
	g_free(file);
	assert_ok(place_delete(store_home(fixture->store), pack_path(&location.pack).text, error),
		  error);
	assert_ok(verify_store(fixture->store, &(struct verify_options){ 0 }, &fixture->job,
			       &report, error),
		  error);
	assert_int_equal(((struct damaged_path *)report.connectivity.damaged_paths->pdata[0])->type,
			 DAMAGED_MERGE_STATE);
}

static void a_shard_that_lies_about_its_root_is_damage(void **state)
{
	SCOPED(verify_report_release) struct verify_report report = { 0 };
	SCOPED(buffer_release) struct buffer shard = BUFFER_INIT;
	const struct entry pipe = { .name = "pipe", .mode = S_IFIFO | 0644 }, *entries = &pipe;
	struct entry top = entry_new_directory("", (struct timespec){ 0 });
	struct fixture *fixture = *state;
	struct error *error = &fixture->error;
	struct published published;
	struct writer *writer;

	shard_encode(&entries, 1, &shard, &top.subtree);
	/* The root follows the shard's tag. */
	shard.data[1] = top.subtree.root.bytes[0] ^= 1;
	top.subtree.checksum = digest_of(buffer_span(&shard));
	assert_ok(writer_open(fixture->store, "test", &fixture->job, &writer, error), error);
	assert_ok(stage_put(writer_stage(writer), OBJECT_SHARD, &top.subtree.checksum,
			    buffer_span(&shard), error),
		  error);
	assert_ok(publish_tree(writer, &top, &(struct publication){ 0 }, &published, error), error);
	writer_close(writer);
	assert_ok(verify_store(fixture->store, &(struct verify_options){ 0 }, &fixture->job,
			       &report, error),
		  error);
	assert_int_equal(verify_verdict(&report), HEALTH_DAMAGED);
	assert_int_equal(report.problems->len, 0);
}

/* Stores @entries as one shard, but as an object of @kind. */
static void put_shard(struct writer *writer, enum object_kind kind,
		      const struct entry *const *entries, size_t count, struct subtree *part)
{
	SCOPED(buffer_release) struct buffer shard = BUFFER_INIT;
	struct error error;

	shard_encode(entries, count, &shard, part);
	part->checksum = digest_of(buffer_span(&shard));
	assert_ok(
		stage_put(writer_stage(writer), kind, &part->checksum, buffer_span(&shard), &error),
		&error);
}

static void publish_top(struct writer *writer, const struct subtree *subtree)
{
	struct entry top = entry_new_directory("", (struct timespec){ 0 });
	struct published published;
	struct error error;

	top.subtree = *subtree;
	assert_ok(publish_tree(writer, &top, &(struct publication){ 0 }, &published, &error),
		  &error);
}

/* Publishes a split directory with right hashes, each shard @shift positions from its place. */
static void publish_split_directory(struct fixture *fixture, size_t shift)
{
	enum {
		NAMES = 1025,
		SHARDS = 4
	};
	SCOPED(writer_release) struct writer *writer = NULL;
	SCOPED(buffer_release) struct buffer index = BUFFER_INIT;
	g_autofree struct entry *pipes = g_new(struct entry, NAMES);
	struct error *error = &fixture->error;
	struct subtree parts[SHARDS], whole;
	char names[NAMES][8];

	assert_int_equal(shard_count_for(NAMES), SHARDS);
	assert_ok(writer_open(fixture->store, "test", &fixture->job, &writer, error), error);
	for (size_t position = 0; position < SHARDS; position++) {
		const struct entry *entries[NAMES];
		size_t count = 0;

		for (unsigned i = 0; i < NAMES; i++) {
			g_snprintf(names[i], sizeof(names[i]), "%04u", i);
			pipes[i] = (struct entry){ .name = names[i], .mode = S_IFIFO | 0644 };
			if (directory_position(store_objects(fixture->store), SHARDS, names[i]) ==
			    position)
				entries[count++] = &pipes[i];
		}
		put_shard(writer, OBJECT_SHARD, entries, count,
			  &parts[(position + shift) % SHARDS]);
	}
	shard_index_encode(parts, SHARDS, &index, &whole);
	assert_ok(stage_put(writer_stage(writer), OBJECT_SHARD_INDEX, &whole.checksum,
			    buffer_span(&index), error),
		  error);
	publish_top(writer, &whole);
}

/* v2 has the very shards that passed in v1, so verify must not reuse its results for them. */
static void a_name_in_the_wrong_shard_is_damage(void **state)
{
	SCOPED(verify_report_release) struct verify_report report = { 0 };
	struct fixture *fixture = *state;
	const struct damaged_path *damaged;

	publish_split_directory(fixture, 0);
	assert_sound(fixture, 1);
	publish_split_directory(fixture, 1);
	assert_ok(verify_store(fixture->store, &(struct verify_options){ 0 }, &fixture->job,
			       &report, &fixture->error),
		  &fixture->error);
	assert_int_equal(report.problems->len, 0);
	assert_int_equal(report.connectivity.damaged_paths->len, 1);
	damaged = report.connectivity.damaged_paths->pdata[0];
	assert_int_equal(damaged->health, HEALTH_DAMAGED);
	assert_int_equal(damaged->type, DAMAGED_DIRECTORY);
	assert_int_equal(g_array_index(damaged->ranges, struct damaged_range, 0).first, 2);
}

/* Publishes a pack too large to be merged. In it, the chunk @wrong has a flipped bit. */
static void publish_with_a_wrong_chunk(struct fixture *fixture, struct span wrong)
{
	SCOPED(writer_release) struct writer *writer = NULL;
	struct error *error = &fixture->error;
	g_autofree struct entry *tree = NULL;
	struct published published;

	assert_ok(writer_open(fixture->store, "test", &fixture->job, &writer, error), error);
	for (char name[] = "a"; name[0] < 'u'; name[0]++) {
		const bool is_wrong = name[0] == 'a';
		g_autofree uint8_t *bytes =
			is_wrong ? g_memdup2(wrong.data, wrong.size)
				 : fixture_random_bytes((uint32_t)name[0], wrong.size);
		struct entry file = { .name = name, .mode = S_IFREG | 0644, .size = wrong.size };
		g_autofree struct entry *before = g_steal_pointer(&tree);

		file.content.digest = digest_of(span_of(bytes, wrong.size));
		bytes[0] ^= is_wrong;
		stage_keep_readable(writer_stage(writer));
		assert_ok(stage_put(writer_stage(writer), OBJECT_CHUNK, &file.content.digest,
				    span_of(bytes, wrong.size), error),
			  error);
		assert_ok(tree_replace(writer_stage(writer), before, name, &file, &tree, error),
			  error);
	}
	assert_ok(publish_tree(writer, tree, &(struct publication){ 0 }, &published, error), error);
}

/* As after a fault in memory: the block's checksum is right, and only the chunk's hash is not. */
static void gc_never_gives_up_a_good_copy_for_one_with_the_wrong_hash(void **state)
{
	const size_t size = 100000;
	g_autofree uint8_t *bytes = fixture_random_bytes(7, size);
	const struct digest id = digest_of(span_of(bytes, size));
	struct fixture *fixture = *state;
	struct error *error = &fixture->error;
	struct writer *writer;

	publish_versions(fixture, 1);
	publish_with_a_wrong_chunk(fixture, span_of(bytes, size));
	assert_ok(writer_open(fixture->store, "test", &fixture->job, &writer, error), error);
	assert_ok(stage_put(writer_stage(writer), OBJECT_CHUNK, &id, span_of(bytes, size), error),
		  error);
	assert_ok(stage_put(writer_stage(writer), OBJECT_CHUNK, &(struct digest){ { 1 } },
			    span_of_text("garbage"), error),
		  error);
	assert_ok(writer_commit(writer, error), error);
	writer_close(writer);
	collect(fixture);
	objects_clear_caches(store_objects(fixture->store));
	assert_ok(objects_read_into(store_objects(fixture->store), &id, bytes, size, error), error);
}

static bool is_in_metadata_pack(struct fixture *fixture, const struct digest *id)
{
	bool is_stored;

	assert_ok(catalog_has_object(store_catalog(fixture->store), OBJECT_SHARD, id, &is_stored,
				     &fixture->error),
		  &fixture->error);
	return is_stored;
}

static void a_shard_in_a_data_pack_alone_is_kept_until_a_repair_copies_it(void **state)
{
	const struct entry pipe = { .name = "pipe", .mode = S_IFIFO | 0644 }, *entries = &pipe;
	struct fixture *fixture = *state;
	struct subtree shard;
	struct writer *writer;

	assert_ok(writer_open(fixture->store, "test", &fixture->job, &writer, &fixture->error),
		  &fixture->error);
	put_shard(writer, OBJECT_CHUNK, &entries, 1, &shard);
	publish_top(writer, &shard);
	writer_close(writer);
	collect(fixture);
	assert_sound(fixture, 1);
	assert_false(is_in_metadata_pack(fixture, &shard.checksum));
	repair(fixture);
	collect(fixture);
	assert_sound(fixture, 1);
	assert_true(is_in_metadata_pack(fixture, &shard.checksum));
}

static uint64_t run_if_due(struct fixture *fixture, gint64 next_drop_us)
{
	uint64_t again_ms;

	assert_ok(gc_run_if_due(fixture->store,
				&(struct gc_schedule){ .next_drop_us = next_drop_us },
				&fixture->job, &again_ms, &fixture->error),
		  &fixture->error);
	return again_ms;
}

static uint64_t generation(struct fixture *fixture)
{
	struct catalog_head head;

	assert_ok(catalog_head(store_catalog(fixture->store), &head, &fixture->error),
		  &fixture->error);
	return head.generation;
}

static void background_gc_runs_only_when_it_is_due(void **state)
{
	struct fixture *fixture = *state;
	uint64_t before;

	publish_versions(fixture, 5);
	assert_int_equal(run_if_due(fixture, 0), 0);
	assert_sound(fixture, 5);
	commit(fixture, &(struct operation){ OPERATION_SET, .name = "keep-last", .value = "2" });
	assert_int_not_equal(run_if_due(fixture, G_MAXINT64), 0);
	assert_sound(fixture, 5);
	assert_int_equal(run_if_due(fixture, 0), 0);
	assert_sound(fixture, 2);
	assert_int_equal(count_files(fixture, PACK_FOLDER), 4);
	before = generation(fixture);
	assert_int_equal(run_if_due(fixture, 0), 0);
	assert_int_equal(generation(fixture), before);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(two_thousand_versions_end_up_in_under_a_hundred_files),
		FIXTURE_TEST(compaction_goes_on_where_it_was_interrupted),
		FIXTURE_TEST(a_merge_state_is_kept_and_verified_like_any_tree),
		FIXTURE_TEST(a_shard_that_lies_about_its_root_is_damage),
		FIXTURE_TEST(a_name_in_the_wrong_shard_is_damage),
		FIXTURE_TEST(gc_never_gives_up_a_good_copy_for_one_with_the_wrong_hash),
		FIXTURE_TEST(a_shard_in_a_data_pack_alone_is_kept_until_a_repair_copies_it),
		FIXTURE_TEST(background_gc_runs_only_when_it_is_due),
	};

	/* Thousands of commits would spend a minute in fsync on a disk. */
	if (access("/dev/shm", W_OK) == 0)
		g_setenv("TMPDIR", "/dev/shm", true);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
