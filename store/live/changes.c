#include "store/live/changes.h"

#include <pthread.h>
#include <sys/inotify.h>
#include <sys/stat.h>

#include "store/base/path.h"
#include "store/text/ignore.h"

/* Beyond this many, a scan of everything with the stat cache is the cheaper one. */
#define MAX_PATHS 32768
#define NAME_EVENTS (IN_CREATE | IN_DELETE | IN_MOVE)

struct changes {
	const char *source;
	struct change_times times;
	bool everything;
	GHashTable *pending;

	/* The files that appeared since the last scan began, and those that it may have missed. */
	GHashTable *new_names, *earlier_names;
	uint32_t open_move; /* the cookie of a new file that moved to no known place yet */

	GHashTable *scanning;
	const char **only;
	pthread_mutex_t mutex; /* for the rest, during a scan */
	GHashTable *unreadable;
	GHashTable *muted; /* excluded files, lest a busy log hold up every publish */
	bool passing_trouble;
};

static GHashTable *path_set_new(void)
{
	return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
}

struct changes *changes_new(const char *source)
{
	struct changes *changes = g_new0(struct changes, 1);

	changes->source = source;
	changes->pending = path_set_new();
	changes->new_names = path_set_new();
	changes->earlier_names = path_set_new();
	changes->scanning = path_set_new();
	pthread_mutex_init(&changes->mutex, NULL);
	changes->unreadable = path_set_new();
	changes->muted = path_set_new();
	changes_note_everything(changes);
	return changes;
}

void changes_free(struct changes *changes)
{
	g_hash_table_unref(changes->pending);
	g_hash_table_unref(changes->new_names);
	g_hash_table_unref(changes->earlier_names);
	g_hash_table_unref(changes->scanning);
	pthread_mutex_destroy(&changes->mutex);
	g_hash_table_unref(changes->unreadable);
	g_hash_table_unref(changes->muted);
	g_free(changes);
}

static void note_time(struct changes *changes)
{
	changes->times.last_us = g_get_monotonic_time();
	if (!changes->times.first_us)
		changes->times.first_us = changes->times.last_us;
}

void changes_note_everything(struct changes *changes)
{
	changes->everything = true;
	g_hash_table_remove_all(changes->pending);
	g_hash_table_remove_all(changes->unreadable);
	note_time(changes);
}

static void doubt(struct changes *changes)
{
	if (!changes->times.doubt_us)
		changes->times.doubt_us = g_get_monotonic_time();
}

/* An editor's save by rename raises no doubt: the scan finds the new file at its last name. */
static void follow_name(struct changes *changes, const char *path, uint32_t mask, uint32_t cookie)
{
	const bool was_new = g_hash_table_remove(changes->new_names, path) ||
			     g_hash_table_contains(changes->earlier_names, path);

	if ((mask & (IN_CREATE | IN_MOVED_TO)) && g_hash_table_size(changes->new_names) < MAX_PATHS)
		g_hash_table_add(changes->new_names, g_strdup(path));
	if ((mask & IN_MOVED_TO) && cookie == changes->open_move)
		changes->open_move = 0;
	/* In a directory that comes or goes, links could come and go unwatched. */
	if (was_new && mask == IN_MOVED_FROM && !changes->open_move)
		changes->open_move = cookie;
	else if (was_new || (mask & IN_ISDIR))
		doubt(changes);
}

/* A directory's new mode or owner may have made readable what was not. */
static void note_directory_metadata(struct changes *changes, const char *directory)
{
	GHashTableIter iterator;
	void *path;

	g_hash_table_add(changes->pending, path_join(directory, "."));
	g_hash_table_iter_init(&iterator, changes->unreadable);
	while (g_hash_table_iter_next(&iterator, &path, NULL)) {
		if (path_is_within(path, directory)) {
			g_hash_table_iter_steal(&iterator);
			g_hash_table_add(changes->pending, path);
		}
	}
}

static void note_name(struct changes *changes, const char *path, uint32_t mask)
{
	g_hash_table_add(changes->pending, g_strdup(path));
	g_hash_table_remove(changes->unreadable, path);
	if ((mask & IN_ISDIR) || g_str_has_suffix(path, IGNORE_FILE_NAME))
		g_hash_table_remove_all(changes->muted);
	else
		g_hash_table_remove(changes->muted, path);
}

void changes_note(void *context, const char *path, uint32_t mask, uint32_t cookie)
{
	struct changes *changes = context;

	if (!(mask & NAME_EVENTS) && g_hash_table_contains(changes->muted, path))
		return;
	note_time(changes);
	if (mask & NAME_EVENTS)
		follow_name(changes, path, mask, cookie);
	if (changes->everything)
		return;
	if ((mask & IN_ISDIR) && !(mask & NAME_EVENTS))
		note_directory_metadata(changes, path);
	else
		note_name(changes, path, mask);
	if (g_hash_table_size(changes->pending) > MAX_PATHS)
		changes_note_everything(changes);
}

void changes_end_of_events(struct changes *changes)
{
	g_hash_table_remove_all(changes->earlier_names);
	if (changes->open_move)
		doubt(changes);
	changes->open_move = 0;
}

struct change_times changes_times(const struct changes *changes)
{
	return changes->times;
}

static void swap(GHashTable **a, GHashTable **b)
{
	GHashTable *first = *a;

	*a = *b;
	*b = first;
}

const char *const *changes_begin_scan(struct changes *changes)
{
	swap(&changes->pending, &changes->scanning);
	swap(&changes->new_names, &changes->earlier_names);
	if (!changes->everything)
		changes->only =
			(const char **)g_hash_table_get_keys_as_array(changes->scanning, NULL);
	changes->everything = changes->passing_trouble = false;
	changes->times.first_us = changes->times.last_us = 0;
	return changes->only;
}

static void consider_muting(struct changes *changes, const char *path)
{
	g_autofree char *file = g_build_filename(changes->source, path, NULL);
	struct stat status;

	/* Rules apply even if they exclude their own file. */
	if (g_str_has_suffix(path, IGNORE_FILE_NAME) || lstat(file, &status) < 0 ||
	    S_ISDIR(status.st_mode))
		return;
	if (status.st_nlink > 1)
		doubt(changes);
	else if (g_hash_table_size(changes->muted) < MAX_PATHS)
		g_hash_table_add(changes->muted, g_strdup(path));
}

void changes_pass_over(struct changes *changes, const char *path, int reason)
{
	pthread_mutex_lock(&changes->mutex);
	if (reason)
		g_hash_table_add(changes->unreadable, g_strdup(path));
	else if (g_hash_table_contains(changes->scanning, path))
		consider_muting(changes, path);
	changes->passing_trouble |= reason && reason != EACCES && reason != EPERM;
	pthread_mutex_unlock(&changes->mutex);
}

bool changes_end_scan(struct changes *changes, bool whole)
{
	g_clear_pointer(&changes->only, g_free);
	g_hash_table_remove_all(changes->scanning);
	if (whole) {
		changes->times.doubt_us = 0;
		/* New rules or a new hard link may be why. */
		g_hash_table_remove_all(changes->muted);
	}
	if (changes->passing_trouble)
		doubt(changes);
	return changes->passing_trouble;
}
