#include "fs/sweeper.h"

#include "fs/versions.h"
#include "store/tree/content.h"
#include "store/tree/directory.h"

/* It is a sweep once this many files in a row were read right after the one listed before them, */
#define SWEEP_STREAK 3
/* and no longer after this many listings without a read. */
#define SWEEP_LISTINGS 16

/* The kernel's own readahead does well with larger files. */
#define MAX_FILE_BYTES ((size_t)1 << 20)
/* How far one read or listing sends the sweeper ahead. */
#define AHEAD_BYTES ((int64_t)8 << 20)
#define MAX_CURSORS 32

/* A place in a directory's listing. */
struct cursor {
	const struct folder *folder;
	size_t shard, position;
	int64_t bytes_left;
};

struct sweeper {
	struct session *session;
	struct objects *objects;
	struct nodes *nodes;

	pthread_mutex_t mutex;
	pthread_cond_t changed;
	pthread_t thread;
	bool started, stopping;
	unsigned streak, listings;
	GQueue cursors; /* the newest first, which is where the reader is */
	atomic_bool overtaken;
};

static void cursor_free(void *pointer)
{
	struct cursor *cursor = pointer;

	shared_unref(cursor->folder);
	g_free(cursor);
}

static bool has_bytes(const struct entry *entry)
{
	return S_ISREG(entry->mode) && entry->size > 0;
}

/* The file's node, with a reference, or NULL if the kernel has none. */
static struct node *find_node(struct sweeper *sweeper, const struct folder *folder,
			      const struct entry *entry, struct buffer *scratch)
{
	const struct node model = versions_file_model(folder, entry, scratch);

	return nodes_find(sweeper->nodes, &model);
}

/* A failure is left for the reader's own READ to meet and report. */
static void push_file(struct sweeper *sweeper, struct cursor *cursor, const struct entry *entry,
		      struct buffer *scratch)
{
	struct node *node = find_node(sweeper, cursor->folder, entry, scratch);
	struct fuse_bufvec bytes = FUSE_BUFVEC_INIT(entry->size);
	struct error ignored;

	if (node && !atomic_exchange(&node->served, true)) {
		scratch->size = 0;
		bytes.buf[0].mem = buffer_reserve(scratch, entry->size);
		if (content_read(sweeper->objects, entry, 0, bytes.buf[0].mem, entry->size,
				 &ignored) == 0)
			fuse_lowlevel_notify_store(sweeper->session->fuse, session_node_id(node), 0,
						   &bytes, FUSE_BUF_NO_SPLICE);
	}
	cursor->bytes_left -= (int64_t)MAX(entry->size, 4096);
	nodes_release(sweeper->nodes, node, 1);
}

/* Pushes until a newer cursor comes. Returns whether this one has more to do. */
static bool advance(struct sweeper *sweeper, struct cursor *cursor, struct buffer *scratch)
{
	const struct subtree *directory = &cursor->folder->subtree;
	SCOPED(shared_release) const struct shard *shard = NULL;
	struct error ignored;

	if (directory_shard(sweeper->objects, directory, cursor->shard, &shard, &ignored) < 0)
		return false;
	for (; cursor->position < shard_size(shard); cursor->position++) {
		struct entry entry;

		if (sweeper->overtaken || cursor->bytes_left <= 0)
			return cursor->bytes_left > 0;
		shard_entry(shard, cursor->position, &entry);
		if (has_bytes(&entry) && entry.size <= MAX_FILE_BYTES)
			push_file(sweeper, cursor, &entry, scratch);
	}
	cursor->position = 0;
	return ++cursor->shard < shard_count_for(directory->entries);
}

static void *sweep(void *argument)
{
	SCOPED(buffer_release) struct buffer scratch = BUFFER_INIT;
	struct sweeper *sweeper = argument;

	pthread_mutex_lock(&sweeper->mutex);
	while (!sweeper->stopping) {
		struct cursor *cursor = g_queue_pop_head(&sweeper->cursors);
		const guint older = sweeper->cursors.length;
		bool unfinished;

		if (!cursor) {
			pthread_cond_wait(&sweeper->changed, &sweeper->mutex);
			continue;
		}
		sweeper->overtaken = false;
		pthread_mutex_unlock(&sweeper->mutex);
		unfinished = advance(sweeper, cursor, &scratch);
		pthread_mutex_lock(&sweeper->mutex);
		if (unfinished && sweeper->streak >= SWEEP_STREAK)
			g_queue_push_nth(&sweeper->cursors, cursor,
					 (int)(sweeper->cursors.length -
					       MIN(older, sweeper->cursors.length)));
		else
			cursor_free(cursor);
	}
	pthread_mutex_unlock(&sweeper->mutex);
	return NULL;
}

/* Called with the mutex. */
static void start_cursor(struct sweeper *sweeper, const struct folder *folder, size_t shard,
			 size_t position)
{
	const struct cursor cursor = { folder, shard, position, AHEAD_BYTES };

	if (sweeper->streak < SWEEP_STREAK || sweeper->stopping)
		return;
	shared_ref(folder);
	g_queue_push_head(&sweeper->cursors, g_memdup2(&cursor, sizeof(cursor)));
	while (sweeper->cursors.length > MAX_CURSORS)
		cursor_free(g_queue_pop_tail(&sweeper->cursors));
	sweeper->overtaken = true;
	if (!sweeper->started)
		sweeper->started = pthread_create(&sweeper->thread, NULL, sweep, sweeper) == 0;
	pthread_cond_signal(&sweeper->changed);
}

enum predecessor {
	PREDECESSOR_NONE,
	PREDECESSOR_READ,
	PREDECESSOR_UNREAD
};

static enum predecessor look_back(struct sweeper *sweeper, const struct folder *folder,
				  const struct shard *shard, size_t position)
{
	SCOPED(buffer_release) struct buffer scratch = BUFFER_INIT;
	struct entry entry;
	struct node *node;
	bool served;

	do {
		if (position-- == 0)
			return PREDECESSOR_NONE;
		shard_entry(shard, position, &entry);
	} while (!has_bytes(&entry));
	node = find_node(sweeper, folder, &entry, &scratch);
	served = node && node->served;
	nodes_release(sweeper->nodes, node, 1);
	return served ? PREDECESSOR_READ : PREDECESSOR_UNREAD;
}

void sweeper_note_read(struct sweeper *sweeper, struct node *file)
{
	const struct subtree *directory = &file->folder->subtree;
	const size_t number = directory_position(
		sweeper->objects, shard_count_for(directory->entries), file->entry->name);
	SCOPED(shared_release) const struct shard *shard = NULL;
	enum predecessor predecessor;
	struct error ignored;
	size_t position;

	file->served = true;
	if (directory_shard(sweeper->objects, directory, number, &shard, &ignored) < 0 ||
	    !shard_search(shard, file->entry->name, &position))
		return;
	predecessor = look_back(sweeper, file->folder, shard, position);
	pthread_mutex_lock(&sweeper->mutex);
	if (predecessor != PREDECESSOR_NONE)
		sweeper->streak = predecessor == PREDECESSOR_READ
					  ? MIN(sweeper->streak + 1, SWEEP_STREAK)
					  : 0;
	sweeper->listings = 0;
	start_cursor(sweeper, file->folder, number, position + 1);
	pthread_mutex_unlock(&sweeper->mutex);
}

void sweeper_note_listing(struct sweeper *sweeper, const struct folder *folder)
{
	pthread_mutex_lock(&sweeper->mutex);
	if (++sweeper->listings > SWEEP_LISTINGS)
		sweeper->streak = 0;
	start_cursor(sweeper, folder, 0, 0);
	pthread_mutex_unlock(&sweeper->mutex);
}

struct sweeper *sweeper_new(struct session *session)
{
	struct sweeper *sweeper = g_new0(struct sweeper, 1);

	sweeper->session = session;
	sweeper->objects = store_objects(session->view->store);
	sweeper->nodes = session->view->nodes;
	pthread_mutex_init(&sweeper->mutex, NULL);
	pthread_cond_init(&sweeper->changed, NULL);
	return sweeper;
}

void sweeper_stop(struct sweeper *sweeper)
{
	pthread_mutex_lock(&sweeper->mutex);
	sweeper->stopping = true;
	sweeper->overtaken = true;
	pthread_cond_signal(&sweeper->changed);
	pthread_mutex_unlock(&sweeper->mutex);
	if (sweeper->started)
		pthread_join(sweeper->thread, NULL);
}

void sweeper_free(struct sweeper *sweeper)
{
	g_queue_clear_full(&sweeper->cursors, cursor_free);
	pthread_cond_destroy(&sweeper->changed);
	pthread_mutex_destroy(&sweeper->mutex);
	g_free(sweeper);
}
