#include "fs/readahead.h"

#include "fs/lookahead.h"
#include "fs/push.h"
#include "store/base/mutex.h"
#include "store/tree/directory.h"

/* Readahead starts once this many files in a row were read in listing order. */
#define SEQUENTIAL_READS 3
/* It stops after this many listings without a read. */
#define MAX_IDLE_LISTINGS 16

/* How many bytes are pushed ahead of one read or listing. */
#define AHEAD_BYTES ((int64_t)8 << 20)
#define MAX_CURSORS 32
#define MAX_WAIT_US 3000
/* A reader is busy with so many files for about as long as a worker takes to wake. */
#define FIRST_FILES 6

struct readahead {
	struct fuse_session *fuse;
	struct filesystem *fs;
	struct lookahead *lookahead;
	struct task_group tasks;

	pthread_mutex_t mutex;
	pthread_cond_t progressed;
	bool is_on;
	unsigned streak;   /* files in a row that were read in listing order */
	unsigned listings; /* since the last read */
	GQueue cursors;	   /* the newest first, which is where the reader is */
	unsigned task_count;
	bool has_news; /* there may be work that no task has looked for */
	/* A push can wait for a READ, so one handler at most may push at a time. */
	bool is_handler_working;
};

static void cursor_free(void *pointer)
{
	struct push_cursor *cursor = pointer;

	shared_unref(cursor->location);
	g_free(cursor);
}

static bool should_push(const struct readahead *readahead)
{
	return readahead->is_on && readahead->streak >= SEQUENTIAL_READS;
}

/*
 * Pushes a batch, or else looks ahead. Returns false if there was nothing to do. Called with the
 * mutex, which it drops meanwhile.
 */
static bool do_some_work(struct readahead *readahead)
{
	struct push_cursor *cursor = g_queue_peek_head(&readahead->cursors);
	const bool has_cursor = cursor != NULL;
	struct push_batch batch = { .max_files = PUSH_BATCH_FILES };
	bool has_worked;

	if (!should_push(readahead)) {
		g_queue_clear_full(&readahead->cursors, cursor_free);
		return false;
	}
	if (has_cursor && !push_batch_fill(readahead->fs, cursor, &batch))
		cursor_free(g_queue_pop_head(&readahead->cursors));
	pthread_mutex_unlock(&readahead->mutex);
	push_batch_send(readahead->fs, readahead->fuse, &batch);
	has_worked = has_cursor || lookahead_step(readahead->lookahead);
	pthread_mutex_lock(&readahead->mutex);
	if (batch.count)
		pthread_cond_broadcast(&readahead->progressed);
	return has_worked;
}

static void wake_workers(struct readahead *readahead);

/* Each task is short, so that the workers also get to the segments of large files. */
static void run_task(void *argument)
{
	struct readahead *readahead = argument;
	bool has_worked;

	pthread_mutex_lock(&readahead->mutex);
	readahead->has_news = false;
	has_worked = do_some_work(readahead);
	readahead->task_count--;
	if (has_worked || readahead->has_news)
		wake_workers(readahead);
	pthread_mutex_unlock(&readahead->mutex);
}

/* Any number of them can push, but only one can look ahead. Call it with the mutex held. */
static void wake_workers(struct readahead *readahead)
{
	const struct workers *workers = &readahead->fs->workers;
	const unsigned wanted = readahead->cursors.head ? workers->count : 1;

	readahead->has_news = true;
	for (; readahead->task_count < wanted; readahead->task_count++)
		pool_spawn(workers->pool, &readahead->tasks, run_task, readahead);
}

/* Asks for the files from @cursor on to be pushed. Call it with the mutex held. */
static void start_cursor(struct readahead *readahead, const struct push_cursor *cursor)
{
	struct push_cursor *newest = g_queue_peek_head(&readahead->cursors);

	if (newest && newest->location == cursor->location &&
	    (newest->shard > cursor->shard ||
	     (newest->shard == cursor->shard && newest->position >= cursor->position))) {
		newest->bytes_left = cursor->bytes_left;
		return;
	}
	shared_ref(cursor->location);
	g_queue_push_head(&readahead->cursors, g_memdup2(cursor, sizeof(*cursor)));
	if (readahead->cursors.length > MAX_CURSORS)
		cursor_free(g_queue_pop_tail(&readahead->cursors));
	wake_workers(readahead);
}

/* Sets @entry to the nearest file with bytes, in steps of @step. False if the shard has none. */
static bool find_neighbour(const struct shard *shard, size_t position, int step,
			   struct entry *entry)
{
	while ((position += (size_t)step) < shard_size(shard)) {
		shard_entry(shard, position, entry);
		if (S_ISREG(entry->mode) && entry->size > 0)
			return true;
	}
	return false;
}

static void update_streak(struct readahead *readahead, const struct directory_location *location,
			  const struct entry *previous)
{
	struct node *file = node_table_find_file(readahead->fs->nodes, location, previous);
	const bool is_in_order = file && file->readahead_state != READAHEAD_NONE;

	node_table_release(readahead->fs->nodes, file, 1);
	readahead->streak = is_in_order ? MIN(readahead->streak + 1, SEQUENTIAL_READS) : 0;
}

static void end_handler_work(struct readahead *readahead)
{
	readahead->is_handler_working = false;
	pthread_cond_broadcast(&readahead->progressed);
}

static bool help_workers(struct readahead *readahead)
{
	bool has_worked;

	if (!workers_want_help(&readahead->fs->workers) || readahead->is_handler_working)
		return false;
	readahead->is_handler_working = true;
	has_worked = do_some_work(readahead);
	end_handler_work(readahead);
	/* A worker that found this thread looking ahead has gone to sleep. */
	if (has_worked)
		wake_workers(readahead);
	return has_worked;
}

bool readahead_note_read(struct readahead *readahead, struct node *file, struct node **next)
{
	const enum readahead_state before = atomic_exchange(&file->readahead_state, READAHEAD_DONE);
	struct objects *objects = store_objects(readahead->fs->store);
	const struct directory_location *location = file->location;
	const size_t number = directory_position(
		objects, shard_count_for(location->subtree.entries), file->entry->name);
	SCOPED(shared_release) const struct shard *shard = NULL;
	struct entry neighbour;
	struct error ignored;
	size_t position;
	bool is_in_order;

	if (directory_shard(objects, &location->subtree, number, &shard, &ignored) < 0 ||
	    !shard_search(shard, file->entry->name, &position))
		return false;
	pthread_mutex_lock(&readahead->mutex);
	if (find_neighbour(shard, position, -1, &neighbour))
		update_streak(readahead, location, &neighbour);
	readahead->listings = 0;
	is_in_order = should_push(readahead);
	if (is_in_order)
		start_cursor(readahead,
			     &(struct push_cursor){ location, number, position + 1, AHEAD_BYTES });
	pthread_mutex_unlock(&readahead->mutex);
	/*
	 * If this file is being pushed, that push is blocked until this READ is answered, so
	 * waiting for its batch would only delay both.
	 */
	if (is_in_order && before != READAHEAD_PUSHING && prefetch_is_small(file->entry) &&
	    find_neighbour(shard, position, 1, &neighbour) && prefetch_is_small(&neighbour))
		*next = node_table_find_file(readahead->fs->nodes, location, &neighbour);
	return is_in_order;
}

void readahead_wait(struct readahead *readahead, struct node *next)
{
	const gint64 deadline_us = g_get_real_time() + MAX_WAIT_US;
	const struct timespec deadline = { deadline_us / 1000000, deadline_us % 1000000 * 1000 };

	if (!next)
		return;
	pthread_mutex_lock(&readahead->mutex);
	while (next->readahead_state != READAHEAD_DONE && g_get_real_time() < deadline_us) {
		if (!help_workers(readahead) && next->readahead_state != READAHEAD_DONE)
			pthread_cond_timedwait(&readahead->progressed, &readahead->mutex,
					       &deadline);
	}
	pthread_mutex_unlock(&readahead->mutex);
	node_table_release(readahead->fs->nodes, next, 1);
}

/* The first files are due at once, so the handler itself pushes those that are prefetched. */
void readahead_note_listing(struct readahead *readahead, const struct node *directory)
{
	struct push_cursor cursor = { directory->location, 0, 0, AHEAD_BYTES };
	struct push_batch batch = { .max_files = FIRST_FILES, .only_prefetched = true };

	pthread_mutex_lock(&readahead->mutex);
	if (++readahead->listings > MAX_IDLE_LISTINGS)
		readahead->streak = 0;
	if (should_push(readahead)) {
		if (lookahead_follow(readahead->lookahead, directory))
			wake_workers(readahead);
		if (readahead->is_handler_working ||
		    push_batch_fill(readahead->fs, &cursor, &batch))
			start_cursor(readahead, &cursor);
	}
	if (batch.count) {
		readahead->is_handler_working = true;
		pthread_mutex_unlock(&readahead->mutex);
		push_batch_send(readahead->fs, readahead->fuse, &batch);
		pthread_mutex_lock(&readahead->mutex);
		end_handler_work(readahead);
	}
	pthread_mutex_unlock(&readahead->mutex);
}

struct readahead *readahead_new(struct fuse_session *fuse, struct filesystem *fs)
{
	struct readahead *readahead = g_new0(struct readahead, 1);

	readahead->fuse = fuse;
	readahead->fs = fs;
	readahead->lookahead = lookahead_new(fs);
	readahead->is_on = push_is_safe();
	readahead->mutex = BRIEF_MUTEX;
	pthread_cond_init(&readahead->progressed, NULL);
	return readahead;
}

void readahead_stop(struct readahead *readahead)
{
	if (!readahead)
		return;
	pthread_mutex_lock(&readahead->mutex);
	readahead->is_on = false;
	while (readahead->is_handler_working)
		pthread_cond_wait(&readahead->progressed, &readahead->mutex);
	pthread_mutex_unlock(&readahead->mutex);
	pool_wait(readahead->fs->workers.pool, &readahead->tasks);
}

void readahead_free(struct readahead *readahead)
{
	if (!readahead)
		return;
	lookahead_free(readahead->lookahead);
	g_queue_clear_full(&readahead->cursors, cursor_free);
	pthread_cond_destroy(&readahead->progressed);
	pthread_mutex_destroy(&readahead->mutex);
	g_free(readahead);
}
