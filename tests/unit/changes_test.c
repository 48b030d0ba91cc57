#include "store/live/changes.h"

#include <sys/inotify.h>

#include "tests/unit/fixture.h"

/* Returns what a scan would look at, sorted and with spaces between, to g_free(). */
static char *scan(struct changes *changes)
{
	const char *const *only = changes_begin_scan(changes);
	g_autoptr(GString) text = g_string_new(only ? "" : "everything");
	g_autoptr(GList) paths = NULL;

	for (size_t i = 0; only && only[i]; i++)
		paths = g_list_insert_sorted(paths, (char *)only[i], (GCompareFunc)strcmp);
	for (const GList *path = paths; path; path = path->next)
		g_string_append_printf(text, "%s%s", text->len ? " " : "", (char *)path->data);
	changes_end_scan(changes, !only);
	return g_strdup(text->str);
}

static void assert_scans(struct changes *changes, const char *expected)
{
	g_autofree char *found = scan(changes);

	assert_string_equal(found, expected);
}

static bool in_doubt(struct changes *changes)
{
	changes_end_of_events(changes);
	return changes_times(changes).doubt_us != 0;
}

static int setup(void **state)
{
	*state = changes_new("/nonexistent");
	assert_scans(*state, "everything");
	return 0;
}

static int teardown(void **state)
{
	changes_free(*state);
	return 0;
}

static void a_directory_is_scanned_whole_only_if_it_comes_or_goes(void **state)
{
	changes_note(*state, "", IN_ATTRIB | IN_ISDIR, 0);
	changes_note(*state, "a", IN_ATTRIB | IN_ISDIR, 0);
	changes_note(*state, "b", IN_CREATE | IN_ISDIR, 0);
	changes_note(*state, "c/f", IN_MODIFY, 0);
	assert_scans(*state, ". a/. b c/f");
	assert_int_equal(changes_times(*state).first_us, 0);
}

static void saves_by_rename_and_plain_deletes_raise_no_doubt(void **state)
{
	for (uint32_t cookie = 1; cookie <= 2; cookie++) {
		changes_note(*state, "f.tmp", IN_CREATE, 0);
		changes_note(*state, "f.tmp", IN_MOVED_FROM, cookie);
		changes_note(*state, "f", IN_MOVED_TO, cookie);
		changes_note(*state, "old", IN_DELETE, 0);
		assert_false(in_doubt(*state));
		assert_scans(*state, "f f.tmp old");
		assert_false(in_doubt(*state));
	}
}

static void a_new_name_that_goes_during_its_scan_raises_a_doubt(void **state)
{
	changes_note(*state, "link", IN_CREATE, 0);
	assert_scans(*state, "link");
	changes_note(*state, "link", IN_DELETE, 0);
	assert_true(in_doubt(*state));
	assert_scans(*state, "link");
	assert_true(in_doubt(*state));
	changes_note_everything(*state);
	assert_scans(*state, "everything");
	assert_false(in_doubt(*state));
}

static void only_trouble_that_may_pass_by_itself_raises_a_doubt(void **state)
{
	changes_begin_scan(*state);
	changes_pass_over(*state, "private", EACCES);
	assert_false(changes_end_scan(*state, true));
	assert_false(in_doubt(*state));
	changes_begin_scan(*state);
	changes_pass_over(*state, "flaky", EIO);
	assert_true(changes_end_scan(*state, true));
	assert_true(in_doubt(*state));
}

static void too_many_paths_become_everything(void **state)
{
	for (int i = 0; i < 40000; i++) {
		g_autofree char *path = g_strdup_printf("%d", i);

		changes_note(*state, path, IN_CREATE, 0);
	}
	assert_scans(*state, "everything");
}

#define CHANGES_TEST(test) cmocka_unit_test_setup_teardown(test, setup, teardown)

int main(void)
{
	const struct CMUnitTest tests[] = {
		CHANGES_TEST(a_directory_is_scanned_whole_only_if_it_comes_or_goes),
		CHANGES_TEST(saves_by_rename_and_plain_deletes_raise_no_doubt),
		CHANGES_TEST(a_new_name_that_goes_during_its_scan_raises_a_doubt),
		CHANGES_TEST(only_trouble_that_may_pass_by_itself_raises_a_doubt),
		CHANGES_TEST(too_many_paths_become_everything),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
