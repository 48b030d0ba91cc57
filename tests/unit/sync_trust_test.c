/* A remote may hold anything. What is well formed but untrue must be held back like damage. */
#include "store/base/file.h"
#include "store/format/shard.h"
#include "store/merge/conflicts.h"
#include "store/sync/depot.h"
#include "store/sync/sync.h"
#include "tests/unit/fixture.h"

static const struct writer_id stranger = { { 7 } };

static struct update *update_of(uint64_t sequence, const struct subtree *tree)
{
	struct entry top = entry_new_directory("", (struct timespec){ 0 });
	struct update *update = update_new();

	top.subtree = *tree;
	*update = (struct update){ stranger, sequence, .writer_name = g_strdup("stranger"),
				   .message = g_strdup(""), .tree = entry_copy(&top) };
	clock_advance(&update->clock, &stranger, sequence);
	return update;
}

/* Offers the store one update, whose tree is the single @shard. Returns the version after it. */
static uint64_t offer(struct fixture *fixture, struct span shard, struct subtree tree)
{
	g_autofree char *folder = g_build_filename(fixture->directory, "remote", NULL);
	const struct pack_object object = { tree.checksum, OBJECT_SHARD,
					    .size = (uint32_t)shard.size };
	SCOPED(sync_result_release) struct sync_result result = { 0 };
	SCOPED(pack_builder_release) struct pack_builder pack;
	SCOPED(remote_release) struct remote *remote = NULL;
	SCOPED(sync_release) struct sync *sync = NULL;
	g_autoptr(GPtrArray) updates = updates_new();
	struct error *error = &fixture->error;

	pack_builder_init(&pack, PACK_METADATA);
	pack_builder_add(&pack, shard, &object, 1);
	pack_builder_finish(&pack);
	g_ptr_array_add(updates, update_of(1, &tree));
	assert_ok(file_make_directory(folder, 0700, error), error);
	assert_ok(remote_open(fixture->store, folder, &remote, error), error);
	assert_ok(depot_put(remote, &stranger, &pack.index.name, buffer_span(&pack.file), error),
		  error);
	assert_ok(remote_put_updates(remote, 1, updates, error), error);
	assert_ok(sync_open(fixture->store, folder, &(struct sync_options){ 0 }, &sync, error),
		  error);
	assert_ok(sync_round(sync, &fixture->job, &result, error), error);
	assert_int_equal(result.gaps->len, result.version == 0);
	return result.version;
}

static void encode_one(const struct entry *entry, struct buffer *shard, struct subtree *tree)
{
	shard_encode(&entry, 1, shard, tree);
}

static void a_true_update_is_applied(void **state)
{
	SCOPED(buffer_release) struct buffer shard = BUFFER_INIT;
	struct subtree tree;

	encode_one(&(struct entry){ "pipe", .mode = S_IFIFO }, &shard, &tree);
	assert_int_equal(offer(*state, buffer_span(&shard), tree), 1);
}

static void a_false_merkle_root_is_held_back(void **state)
{
	SCOPED(buffer_release) struct buffer shard = BUFFER_INIT;
	struct subtree tree;

	encode_one(&(struct entry){ "pipe", .mode = S_IFIFO }, &shard, &tree);
	/* The shard and its parent agree on the lie. */
	shard.data[1] = tree.root.bytes[0] ^= 1;
	tree.checksum = digest_of(buffer_span(&shard));
	assert_int_equal(offer(*state, buffer_span(&shard), tree), 0);
}

static void an_object_under_a_false_address_is_held_back(void **state)
{
	SCOPED(buffer_release) struct buffer shard = BUFFER_INIT;
	struct subtree tree;

	encode_one(&(struct entry){ "pipe", .mode = S_IFIFO }, &shard, &tree);
	tree.checksum.bytes[0] ^= 1;
	assert_int_equal(offer(*state, buffer_span(&shard), tree), 0);
}

static void a_file_without_its_chunk_is_held_back(void **state)
{
	SCOPED(buffer_release) struct buffer shard = BUFFER_INIT;
	struct subtree tree;

	encode_one(&(struct entry){ "file", .mode = S_IFREG, .size = 1 }, &shard, &tree);
	assert_int_equal(offer(*state, buffer_span(&shard), tree), 0);
}

static void a_file_must_hold_what_its_name_says(void **state G_GNUC_UNUSED)
{
	static const char *const false_names[] = {
		"0700000000000000/updates/0000000001-0000000005.updates",
		"0700000000000000/updates/0000000002-0000000006.updates",
		"0800000000000000/updates/0000000002-0000000005.updates",
		"0700000000000000/checkpoints/0000000008.checkpoint",
	};
	const struct remote_name name = { REMOTE_PACKED, stranger, .first = 2, .last = 5 };
	SCOPED(buffer_release) struct buffer file = BUFFER_INIT;
	g_autoptr(GPtrArray) updates = updates_new(), decoded = NULL;
	struct remote_name other;
	struct error error;

	g_ptr_array_add(updates, update_of(3, &(struct subtree){ 0 }));
	g_ptr_array_add(updates, update_of(5, &(struct subtree){ 0 }));
	remote_file_encode(&name, updates, &file);
	for (size_t i = 0; i < G_N_ELEMENTS(false_names); i++) {
		assert_true(remote_parse_path(false_names[i], &other));
		assert_int_equal(remote_file_decode(&other, buffer_span(&file), &decoded, &error),
				 -EBADMSG);
	}
	assert_ok(remote_file_decode(&name, buffer_span(&file), &decoded, &error), &error);
	assert_int_equal(decoded->len, 2);
}

static void a_writers_name_cannot_lead_out_of_the_directory(void **state G_GNUC_UNUSED)
{
	g_autofree char *name = conflict_name("f", "/../\n", 1);

	assert_string_equal(name, "f.conflict-_..__");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(a_true_update_is_applied),
		FIXTURE_TEST(a_false_merkle_root_is_held_back),
		FIXTURE_TEST(an_object_under_a_false_address_is_held_back),
		FIXTURE_TEST(a_file_without_its_chunk_is_held_back),
		cmocka_unit_test(a_file_must_hold_what_its_name_says),
		cmocka_unit_test(a_writers_name_cannot_lead_out_of_the_directory),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
