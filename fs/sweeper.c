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

#define BATCH_FILES 16
#define BATCH_BYTES ((size_t)256 << 10)
#define MAX_THREADS 4
#define HOLD_US 3000

/* A place in a directory's listing. */
struct cursor {
	const struct folder *folder;
	size_t shard, position;
	int64_t bytes_left;
};

struct batch {
	struct node *files[BATCH_FILES];
	size_t count, bytes;
};

struct sweeper {
	struct session *session;
	struct objects *objects;
	struct nodes *nodes;

	pthread_mutex_t mutex;
	pthread_cond_t wanted, pushed;
	pthread_t threads[MAX_THREADS];
	unsigned thread_count, thread_limit;
	bool stopping;
	unsigned streak, listings;
	GQueue cursors; /* the newest first, which is where the reader is */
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
			      const struct entry *entry)
{
	SCOPED(buffer_release) struct buffer scratch = BUFFER_INIT;
	const struct node model = versions_file_model(folder, entry, &scratch);

	return nodes_find(sweeper->nodes, &model);
}

static bool move_on(struct node *file, enum delivery from, enum delivery to)
{
	return atomic_compare_exchange_strong(&file->delivery, &from, to);
}

/* Claims the next files at @cursor. Returns whether it has more to do. */
static bool fill_batch(struct sweeper *sweeper, struct cursor *cursor, struct batch *batch)
{
	const struct subtree *directory = &cursor->folder->subtree;
	SCOPED(shared_release) const struct shard *shard = NULL;
	struct error ignored;

	if (directory_shard(sweeper->objects, directory, cursor->shard, &shard, &ignored) < 0)
		return false;
	for (; cursor->position < shard_size(shard); cursor->position++) {
		struct entry entry;
		struct node *file;

		if (batch->count == BATCH_FILES || batch->bytes >= BATCH_BYTES ||
		    cursor->bytes_left <= 0)
			return cursor->bytes_left > 0;
		shard_entry(shard, cursor->position, &entry);
		if (!has_bytes(&entry) || entry.size > MAX_FILE_BYTES)
			continue;
		cursor->bytes_left -= (int64_t)MAX(entry.size, 4096);
		file = find_node(sweeper, cursor->folder, &entry);
		if (file && move_on(file, DELIVERY_NONE, DELIVERY_CLAIMED)) {
			batch->files[batch->count++] = file;
			batch->bytes += entry.size;
		} else {
			nodes_release(sweeper->nodes, file, 1);
		}
	}
	cursor->position = 0;
	return ++cursor->shard < shard_count_for(directory->entries);
}

/* Reads forwards, as the files were stored. A failure is left for the reader's own READ to meet. */
static void push_batch(struct sweeper *sweeper, const struct batch *batch, struct buffer *scratch)
{
	uint8_t *next = buffer_reserve(scratch, batch->bytes);
	bool whole[BATCH_FILES];
	struct error ignored;

	for (size_t i = 0; i < batch->count; i++) {
		const struct entry *entry = batch->files[i]->entry;

		whole[i] =
			batch->files[i]->delivery == DELIVERY_CLAIMED &&
			content_read(sweeper->objects, entry, 0, next, entry->size, &ignored) == 0;
		next += entry->size;
	}
	for (size_t i = batch->count; i-- > 0;) {
		struct node *file = batch->files[i];
		struct fuse_bufvec bytes = FUSE_BUFVEC_INIT(file->entry->size);

		bytes.buf[0].mem = next -= file->entry->size;
		if (whole[i] && move_on(file, DELIVERY_CLAIMED, DELIVERY_PUSHING))
			fuse_lowlevel_notify_store(sweeper->session->fuse, session_node_id(file), 0,
						   &bytes, FUSE_BUF_NO_SPLICE);
		file->delivery = DELIVERY_DONE;
		nodes_release(sweeper->nodes, file, 1);
	}
}

static void *sweep(void *argument)
{
	SCOPED(buffer_release) struct buffer scratch = BUFFER_INIT;
	struct sweeper *sweeper = argument;

	pthread_mutex_lock(&sweeper->mutex);
	while (!sweeper->stopping) {
		struct batch batch = { .count = 0 };

		if (!sweeper->cursors.head) {
			pthread_cond_wait(&sweeper->wanted, &sweeper->mutex);
			continue;
		}
		if (sweeper->streak < SWEEP_STREAK ||
		    !fill_batch(sweeper, sweeper->cursors.head->data, &batch))
			cursor_free(g_queue_pop_head(&sweeper->cursors));
		if (sweeper->cursors.head)
			pthread_cond_signal(&sweeper->wanted);
		pthread_mutex_unlock(&sweeper->mutex);
		push_batch(sweeper, &batch, &scratch);
		pthread_mutex_lock(&sweeper->mutex);
		pthread_cond_broadcast(&sweeper->pushed);
	}
	pthread_mutex_unlock(&sweeper->mutex);
	return NULL;
}

/* Called with the mutex. Returns whether there is a sweep. */
static bool start_cursor(struct sweeper *sweeper, const struct folder *folder, size_t shard,
			 size_t position)
{
	const struct cursor cursor = { folder, shard, position, AHEAD_BYTES };
	struct cursor *newest = g_queue_peek_head(&sweeper->cursors);

	if (sweeper->streak < SWEEP_STREAK || sweeper->stopping)
		return false;
	if (newest && newest->folder == folder &&
	    (newest->shard > shard || (newest->shard == shard && newest->position >= position))) {
		newest->bytes_left = AHEAD_BYTES;
		return true;
	}
	shared_ref(folder);
	g_queue_push_head(&sweeper->cursors, g_memdup2(&cursor, sizeof(cursor)));
	if (sweeper->cursors.length > MAX_CURSORS)
		cursor_free(g_queue_pop_tail(&sweeper->cursors));
	if (sweeper->thread_count < sweeper->thread_limit &&
	    pthread_create(&sweeper->threads[sweeper->thread_count], NULL, sweep, sweeper) == 0)
		sweeper->thread_count++;
	pthread_cond_signal(&sweeper->wanted);
	return true;
}

/* Sets @entry to the nearest file with bytes, in steps of @step. False if the shard has none. */
static bool find_neighbour(const struct shard *shard, size_t position, int step,
			   struct entry *entry)
{
	while ((position += (size_t)step) < shard_size(shard)) {
		shard_entry(shard, position, entry);
		if (has_bytes(entry))
			return true;
	}
	return false;
}

static bool was_delivered(struct sweeper *sweeper, const struct folder *folder,
			  const struct entry *entry)
{
	struct node *file = find_node(sweeper, folder, entry);
	const bool delivered = file && file->delivery != DELIVERY_NONE;

	nodes_release(sweeper->nodes, file, 1);
	return delivered;
}

struct node *sweeper_note_read(struct sweeper *sweeper, struct node *file)
{
	const enum delivery before = atomic_exchange(&file->delivery, DELIVERY_DONE);
	const struct subtree *directory = &file->folder->subtree;
	const size_t number = directory_position(
		sweeper->objects, shard_count_for(directory->entries), file->entry->name);
	SCOPED(shared_release) const struct shard *shard = NULL;
	struct entry neighbour;
	struct error ignored;
	size_t position;
	bool sweeping;

	if (directory_shard(sweeper->objects, directory, number, &shard, &ignored) < 0 ||
	    !shard_search(shard, file->entry->name, &position))
		return NULL;
	pthread_mutex_lock(&sweeper->mutex);
	if (find_neighbour(shard, position, -1, &neighbour))
		sweeper->streak = was_delivered(sweeper, file->folder, &neighbour)
					  ? MIN(sweeper->streak + 1, SWEEP_STREAK)
					  : 0;
	sweeper->listings = 0;
	sweeping = start_cursor(sweeper, file->folder, number, position + 1);
	pthread_mutex_unlock(&sweeper->mutex);
	/* A push of this very file waits for the reply, and must not be waited for. */
	if (!sweeping || before == DELIVERY_PUSHING || file->entry->size > MAX_FILE_BYTES ||
	    !find_neighbour(shard, position, 1, &neighbour) || neighbour.size > MAX_FILE_BYTES)
		return NULL;
	return find_node(sweeper, file->folder, &neighbour);
}

void sweeper_hold(struct sweeper *sweeper, struct node *next)
{
	const gint64 deadline_us = g_get_real_time() + HOLD_US;
	const struct timespec deadline = { deadline_us / 1000000, deadline_us % 1000000 * 1000 };

	if (!next)
		return;
	pthread_mutex_lock(&sweeper->mutex);
	while (next->delivery != DELIVERY_DONE &&
	       pthread_cond_timedwait(&sweeper->pushed, &sweeper->mutex, &deadline) == 0)
		continue;
	pthread_mutex_unlock(&sweeper->mutex);
	nodes_release(sweeper->nodes, next, 1);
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
	sweeper->thread_limit = MIN(pool_threads(session->view->job->pool), MAX_THREADS);
	pthread_mutex_init(&sweeper->mutex, NULL);
	pthread_cond_init(&sweeper->wanted, NULL);
	pthread_cond_init(&sweeper->pushed, NULL);
	return sweeper;
}

void sweeper_stop(struct sweeper *sweeper)
{
	pthread_mutex_lock(&sweeper->mutex);
	sweeper->stopping = true;
	pthread_cond_broadcast(&sweeper->wanted);
	pthread_mutex_unlock(&sweeper->mutex);
	for (unsigned i = 0; i < sweeper->thread_count; i++)
		pthread_join(sweeper->threads[i], NULL);
}

void sweeper_free(struct sweeper *sweeper)
{
	g_queue_clear_full(&sweeper->cursors, cursor_free);
	pthread_cond_destroy(&sweeper->pushed);
	pthread_cond_destroy(&sweeper->wanted);
	pthread_mutex_destroy(&sweeper->mutex);
	g_free(sweeper);
}
