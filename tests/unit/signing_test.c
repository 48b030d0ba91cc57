/* Forged updates, put together by hand, and offered to a store that checks signatures. */
#include <unistd.h>

#include "store/base/child_process.h"
#include "store/base/file.h"
#include "store/format/version_headers.h"
#include "store/sign/check_store.h"
#include "store/sign/proof.h"
#include "store/sign/signature.h"
#include "store/sign/statement.h"
#include "store/sync/remote/history_signature.h"
#include "store/sync/sync.h"
#include "tests/unit/fixture.h"

static const struct writer_id ann = { { 7 } }, bob = { { 8 } };

struct site {
	struct fixture *fixture;
	char *key, *signers;
	struct remote *remote;
};

static void site_release(struct site *site)
{
	g_free(site->key);
	g_free(site->signers);
	remote_close(site->remote);
}

static struct site site_of(struct fixture *fixture)
{
	struct site site = { fixture, g_build_filename(fixture->directory, "key", NULL),
			     .signers = g_build_filename(fixture->directory, "signers", NULL) };
	g_autofree char *folder = g_build_filename(fixture->directory, "remote", NULL);
	g_autofree char *public_path = g_strconcat(site.key, ".pub", NULL), *public = NULL;
	const char *const keygen[] = { "ssh-keygen", "-qN", "",	      "-t",
				       "ed25519",    "-f",  site.key, NULL };
	struct error *error = &fixture->error;
	g_autofree char *line = NULL;
	int status = 0;

	g_unsetenv("SSH_AUTH_SOCK");
	assert_ok(child_run(&(struct child_options){ .arguments = keygen }, NULL, &status, error),
		  error);
	assert_true(g_file_get_contents(public_path, &public, NULL, NULL));
	line = g_strconcat("ann ", public, NULL);
	assert_true(g_file_set_contents(site.signers, line, -1, NULL));
	assert_ok(file_make_directory(folder, 0700, error), error);
	assert_ok(remote_open(fixture->store, folder, &site.remote, error), error);
	return site;
}

/* Its tree is empty, so that it needs no objects. */
static struct update *signed_update(struct site *site, uint64_t sequence,
				    const struct update *before)
{
	const struct entry top = entry_new_directory("", (struct timespec){ 0 });
	SCOPED(buffer_release) struct buffer signature = BUFFER_INIT;
	struct error *error = &site->fixture->error;
	struct update *update = update_new();
	g_autofree char *statement = NULL;

	*update = (struct update){ ann, sequence, .writer_name = g_strdup("ann"),
				   .message = g_strdup("message"), .tree = entry_copy(&top) };
	clock_advance(&update->clock, &ann, sequence);
	if (before)
		update_follow(update, before);
	statement_set_history(update, &ann);
	statement = statement_of(update);
	assert_ok(signature_make(site->key, statement, NULL, &signature, error), error);
	statement_set_signature(update, buffer_span(&signature));
	return update;
}

static char *put_update(struct site *site, enum remote_kind kind, const struct update *update)
{
	const struct remote_name name = { kind, update->writer, .first = update->sequence,
					  .last = update->sequence };
	SCOPED(buffer_release) struct buffer file = BUFFER_INIT;
	g_autoptr(GPtrArray) updates = updates_new();
	struct error *error = &site->fixture->error;

	updates_add(updates, update);
	remote_file_encode(&name, updates, &file);
	assert_ok(remote_put(site->remote, &name, buffer_span(&file), error), error);
	return g_build_filename(site->remote->place->location, remote_path(&name).text, NULL);
}

/* Syncs with every option that goes past something. */
static void assert_sync(struct site *site, bool latest, uint64_t version, bool is_refused)
{
	const struct sync_options options = {
		.join = true, .latest = latest, .accept_gap = true, .allowed_signers = site->signers
	};
	SCOPED(sync_result_release) struct sync_result result = { 0 };
	SCOPED(sync_release) struct sync *sync = NULL;
	struct fixture *fixture = site->fixture;
	struct error *error = &fixture->error;

	assert_ok(sync_open(fixture->store, site->remote->place->location, &options, &sync, error),
		  error);
	assert_ok(sync_round(sync, &fixture->job, &result, error), error);
	assert_int_equal(result.version, version);
	assert_int_equal(result.gaps->len, is_refused);
	assert_true(!is_refused || ((struct sync_gap *)result.gaps->pdata[0])->is_refusal);
}

/* Returns NULL after the last field. */
static const struct update *with_field_changed(const struct update *good, unsigned field)
{
	SCOPED(update_release) struct update *update = update_copy(good);
	const struct digest other = { { 1 } };

	switch (field) {
	case 0:
		update->writer = update->clock.ticks[0].writer = bob;
		break;
	case 1:
		update->clock.ticks[0].sequence = ++update->sequence;
		break;
	case 2:
		clock_advance(&update->clock, &bob, 1);
		break;
	case 3:
		update->time.tv_nsec++;
		break;
	case 4:
		update->writer_name[0]++;
		break;
	case 5:
		update->message[0]++;
		break;
	case 6:
		update->tree->mode |= S_IWOTH;
		break;
	case 7:
		statement_set_history(update, &bob);
		break;
	case 8:
		headers_set(&update->headers, "previous", span_of(&other, sizeof(other)));
		break;
	case 9:
		update_add_removal(update, good);
		break;
	case 10:
		statement_set_signature(update, span_of(NULL, 0));
		break;
	case 11:
		return update_new_removed(good);
	default:
		return NULL;
	}
	return g_steal_pointer(&update);
}

static void a_change_to_any_field_is_refused(void **state)
{
	SCOPED(site_release) struct site site = site_of(*state);
	SCOPED(update_release) struct update *first = signed_update(&site, 1, NULL);
	SCOPED(update_release) struct update *second = signed_update(&site, 2, first);
	const struct update *forged;

	g_free(put_update(&site, REMOTE_LOOSE, first));
	assert_sync(&site, false, 1, false);
	for (unsigned field = 0; (forged = with_field_changed(second, field)); field++) {
		for (int in_checkpoint = 0; in_checkpoint < 2; in_checkpoint++) {
			g_autofree char *path = put_update(
				&site, in_checkpoint ? REMOTE_CHECKPOINT : REMOTE_LOOSE, forged);

			assert_sync(&site, in_checkpoint, 1, true);
			assert_int_equal(unlink(path), 0);
		}
		update_unref(forged);
	}
	g_free(put_update(&site, REMOTE_LOOSE, second));
	assert_sync(&site, false, 2, false);
}

static void every_bit_of_an_update_is_in_its_statement_or_its_signature(void **state)
{
	SCOPED(site_release) struct site site = site_of(*state);
	SCOPED(update_release) struct update *good = signed_update(&site, 1, NULL);
	SCOPED(buffer_release) struct buffer bytes = BUFFER_INIT;
	g_autofree char *statement = NULL;
	size_t decoded = 0;

	good->stamps = good->tree->subtree =
		(struct subtree){ .entries = 1, .total_files = 1, .height = 1 };
	statement = statement_of(good);
	update_encode(good, &bytes);
	for (size_t bit = 0; bit < 8 * bytes.size; bit++) {
		struct reader reader = reader_of(buffer_span(&bytes));
		SCOPED(update_release) const struct update *changed = NULL;
		g_autofree char *other = NULL;

		bytes.data[bit / 8] ^= (uint8_t)(1u << bit % 8);
		changed = update_decode(&reader);
		bytes.data[bit / 8] ^= (uint8_t)(1u << bit % 8);
		if (!reader_finished(&reader))
			continue;
		decoded++;
		other = statement_of(changed);
		assert_true(strcmp(statement, other) != 0 ||
			    !span_equal(statement_signature(&good->headers),
					statement_signature(&changed->headers)));
	}
	assert_true(decoded > 4 * bytes.size);
}

static void a_good_update_does_not_vouch_for_an_altered_one(void **state)
{
	SCOPED(site_release) struct site site = site_of(*state);
	SCOPED(update_release) struct update *first = signed_update(&site, 1, NULL);
	SCOPED(update_release) struct update *second = signed_update(&site, 2, first);
	SCOPED(version_release) struct version *version = NULL;

	first->message[0]++;
	g_free(put_update(&site, REMOTE_LOOSE, first));
	g_free(put_update(&site, REMOTE_LOOSE, second));
	assert_sync(&site, false, 2, true);
	assert_int_equal(catalog_version(store_catalog(site.fixture->store), 1, VERSION_KEPT,
					 &version, &site.fixture->error),
			 -ENOENT);
}

static struct version *version_of(const struct update *update)
{
	struct version version = { .number = update->sequence,
				   .message = g_strdup(update->message),
				   .tree = entry_copy(update->tree),
				   .writer = update->writer,
				   .writer_name = g_strdup(update->writer_name),
				   .clock = clock_copy(&update->clock).ticks,
				   .clock_size = 1 };

	buffer_put(&version.headers, update->headers.data, update->headers.size);
	return g_memdup2(&version, sizeof(version));
}

static void a_forged_version_in_a_history_is_not_brought_back(void **state)
{
	SCOPED(site_release) struct site site = site_of(*state);
	SCOPED(update_release) struct update *first = signed_update(&site, 1, NULL);
	SCOPED(update_release) struct update *second = signed_update(&site, 2, first);
	SCOPED(history_release) struct history *history = history_new(&ann);

	second->tree->mode |= S_IWOTH;
	history_add(history, version_of(first));
	history_add(history, version_of(second));
	assert_ok(history_save(site.remote, history, true, &site.fixture->error),
		  &site.fixture->error);
	g_free(put_update(&site, REMOTE_LOOSE, first));
	assert_sync(&site, false, 1, true);
}

static void an_erasure_holds_only_up_to_its_signed_clock(void **state)
{
	SCOPED(site_release) struct site site = site_of(*state);
	SCOPED(update_release) struct update *first = signed_update(&site, 1, NULL);
	SCOPED(update_release) struct update *second = signed_update(&site, 2, first);
	SCOPED(history_release) struct history *history = history_new(&ann);
	const struct trust trust = { site.signers, true, .history = ann };
	const struct digest chunk = { { 1 } }, no_tags = digest_of(span_of(NULL, 0)),
			    erased = digest_of(span_of(&chunk, sizeof(chunk)));
	g_autofree char *text = g_strdup_printf(
		"varve-history 1\nhistory 0700000000000000\nwriter 0700000000000000\nserial 5\n"
		"clock 0700000000000000:1\ntags %s\nerased %s\n",
		digest_hex(&no_tags).text, digest_hex(&erased).text);
	struct error *error = &site.fixture->error;
	const char *fault;

	history_add(history, version_of(first));
	history_add(history, version_of(second));
	history_set_erased(history, &chunk, true);
	history->signature.serial = 5;
	clock_advance(&history->signature.clock, &ann, 1);
	assert_ok(signature_make(site.key, text, NULL, &history->signature.bytes, error), error);
	assert_ok(history_drop_unsigned(history, &trust, NULL, &fault, error), error);
	assert_true(history_is_erased(history, &chunk));
	assert_non_null(history_find(history, 1));
	assert_null(history_find(history, 2));

	clock_advance(&history->signature.clock, &ann, 2);
	assert_ok(history_drop_unsigned(history, &trust, NULL, &fault, error), error);
	assert_false(history_is_erased(history, &chunk));
}

static void verify_finds_an_altered_version(void **state)
{
	SCOPED(site_release) struct site site = site_of(*state);
	SCOPED(update_release) struct update *update = signed_update(&site, 1, NULL);
	SCOPED(version_release) struct version *version = version_of(update);
	g_autoptr(GPtrArray) faults = g_ptr_array_new_with_free_func(g_free);
	SCOPED(writer_release) struct writer *writer = NULL;
	struct fixture *fixture = site.fixture;
	struct error *error = &fixture->error;

	version->message[0]++;
	assert_ok(writer_open(fixture->store, "test", &fixture->job, &writer, error), error);
	assert_ok(writer_add(writer, &(struct operation){ OPERATION_VERSION, .version = version },
			     error),
		  error);
	assert_ok(writer_commit(writer, error), error);
	assert_ok(check_store_signatures(fixture->store, 0, &fixture->job, faults, error), error);
	assert_int_equal(faults->len, 1);
	assert_non_null(strstr(faults->pdata[0], "was altered"));
}

/* Under AddressSanitizer this also shows that nothing past the end of the path is read. */
static void a_proof_with_an_empty_path_is_refused(void **state G_GNUC_UNUSED)
{
	const char *text = "varve-proof 1\n"
			   "\n\n\n\n\n\n\n\n\n\n\n"
			   "signature \npath \nexecutable 0\nsiblings\n";
	SCOPED(proof_release) struct proof proof = { 0 };
	struct error error;

	assert_int_equal(proof_decode(span_of_text(text), &proof, &error), -EBADMSG);
	assert_string_equal(proof.path, "");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_proof_with_an_empty_path_is_refused),
		FIXTURE_TEST(a_change_to_any_field_is_refused),
		FIXTURE_TEST(every_bit_of_an_update_is_in_its_statement_or_its_signature),
		FIXTURE_TEST(a_good_update_does_not_vouch_for_an_altered_one),
		FIXTURE_TEST(a_forged_version_in_a_history_is_not_brought_back),
		FIXTURE_TEST(an_erasure_holds_only_up_to_its_signed_clock),
		FIXTURE_TEST(verify_finds_an_altered_version),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
