#include "fs/lookahead.h"

#include "store/tree/directory.h"

/* How many bytes it is ahead. That doubles while the reader goes where it is expected. */
#define MIN_WINDOW_BYTES ((size_t)1 << 20)
/* What a directory counts for besides its files, and the least that a file does. */
#define DIRECTORY_BYTES ((size_t)16 << 10)
#define MIN_FILE_BYTES ((size_t)1 << 10)
/* A step is short, so that its thread is soon free to push what the reader is waiting for. */
#define STEP_BYTES ((size_t)128 << 10)

/* The next entry to look at in one directory. */
struct walk_step {
	struct subtree directory;
	size_t shard, position;
};

/* A directory that the reader has yet to reach. */
struct expected_directory {
	struct digest checksum;
	size_t bytes; /* that were prefetched for it */
};

struct lookahead {
	struct objects *objects;
	struct prefetch *prefetch;

	/* Only the thread that has set is_busy uses these. */
	GArray *steps;		/* the walk's path, from the top down */
	struct walk_step files; /* in the last directory of that path */
	bool has_files;

	pthread_mutex_t mutex;
	bool is_busy, has_ended;
	GArray *expected; /* in the order of the walk */
	size_t bytes_ahead, window_bytes;
	/* Where the reader has turned up instead, and the top of that version. */
	const struct directory_location *restart;
	struct subtree restart_top;
};

struct lookahead *lookahead_new(struct filesystem *fs)
{
	struct lookahead *lookahead = g_new0(struct lookahead, 1);

	lookahead->objects = store_objects(fs->store);
	lookahead->prefetch = fs->prefetch;
	lookahead->steps = g_array_new(false, false, sizeof(struct walk_step));
	lookahead->expected = g_array_new(false, false, sizeof(struct expected_directory));
	pthread_mutex_init(&lookahead->mutex, NULL);
	return lookahead;
}

void lookahead_free(struct lookahead *lookahead)
{
	pthread_mutex_destroy(&lookahead->mutex);
	shared_unref(lookahead->restart);
	g_array_unref(lookahead->expected);
	g_array_unref(lookahead->steps);
	g_free(lookahead);
}

/* Returns a reference, or NULL. The reader will be told of damage when it gets there. */
static const struct shard *load_shard(struct objects *objects, const struct walk_step *step)
{
	const struct shard *shard = NULL;
	struct error ignored;

	if (step->shard < shard_count_for(step->directory.entries))
		directory_shard(objects, &step->directory, step->shard, &shard, &ignored);
	return shard;
}

static struct walk_step *last_step(GArray *steps)
{
	return &g_array_index(steps, struct walk_step, steps->len - 1);
}

static void enter(GArray *steps, const struct subtree *directory)
{
	g_array_append_vals(steps, &(struct walk_step){ .directory = *directory }, 1);
}

/* Makes @steps those of a walk that has just entered @path below @top. */
static void walk_to(struct objects *objects, GArray *steps, const struct subtree *top,
		    const char *path)
{
	g_auto(GStrv) names = g_strsplit(path, "/", -1);

	g_array_set_size(steps, 0);
	enter(steps, top);
	for (char **name = names; *name; name++) {
		SCOPED(shared_release) const struct shard *shard = NULL;
		struct walk_step *step = last_step(steps);
		struct entry entry;

		step->shard = directory_position(objects, shard_count_for(step->directory.entries),
						 *name);
		shard = load_shard(objects, step);
		if (!shard || !shard_search(shard, *name, &step->position)) {
			g_array_set_size(steps, 0);
			return;
		}
		shard_entry(shard, step->position++, &entry);
		enter(steps, &entry.subtree);
	}
}

/* Enters the next directory that is not empty. False at the end of the version. */
static bool walk_on(struct objects *objects, GArray *steps)
{
	while (steps->len) {
		struct walk_step *step = last_step(steps);
		SCOPED(shared_release)
		const struct shard *shard =
			step->directory.subdirectories ? load_shard(objects, step) : NULL;

		if (!shard) {
			g_array_set_size(steps, steps->len - 1);
			continue;
		}
		while (step->position < shard_size(shard)) {
			struct entry entry;

			shard_entry(shard, step->position++, &entry);
			if (S_ISDIR(entry.mode) && entry.subtree.entries) {
				enter(steps, &entry.subtree);
				return true;
			}
		}
		step->shard++;
		step->position = 0;
	}
	return false;
}

/* Reads on in the last directory, and returns how many bytes that counts for. */
static size_t prefetch_files(struct lookahead *lookahead)
{
	struct walk_step *files = &lookahead->files;
	SCOPED(shared_release) const struct shard *shard = load_shard(lookahead->objects, files);
	size_t bytes = 0;

	for (; shard && files->position < shard_size(shard); files->position++) {
		struct entry entry;

		if (bytes >= STEP_BYTES)
			return bytes;
		shard_entry(shard, files->position, &entry);
		if (!prefetch_is_small(&entry))
			continue;
		shared_unref(prefetch_small_file(lookahead->prefetch, &entry, true));
		bytes += MAX(entry.size, MIN_FILE_BYTES);
	}
	files->position = 0;
	lookahead->has_files = ++files->shard < shard_count_for(files->directory.entries);
	return bytes;
}

static void count_bytes(struct lookahead *lookahead, size_t bytes)
{
	GArray *expected = lookahead->expected;

	if (expected->len == 0)
		return;
	g_array_index(expected, struct expected_directory, expected->len - 1).bytes += bytes;
	lookahead->bytes_ahead += bytes;
}

/* Called with the mutex, which it drops meanwhile. */
static void read_on(struct lookahead *lookahead)
{
	size_t bytes;

	pthread_mutex_unlock(&lookahead->mutex);
	bytes = prefetch_files(lookahead);
	pthread_mutex_lock(&lookahead->mutex);
	count_bytes(lookahead, bytes);
}

/* Goes one directory further. Called with the mutex, which it drops meanwhile. */
static void advance(struct lookahead *lookahead)
{
	SCOPED(shared_release)
	const struct directory_location *restart = g_steal_pointer(&lookahead->restart);
	const struct subtree top = lookahead->restart_top;
	GArray *steps = lookahead->steps;

	pthread_mutex_unlock(&lookahead->mutex);
	if (restart)
		walk_to(lookahead->objects, steps, &top, restart->path);
	lookahead->has_files = walk_on(lookahead->objects, steps);
	pthread_mutex_lock(&lookahead->mutex);
	if (lookahead->restart)
		return;
	lookahead->has_ended = !lookahead->has_files;
	if (lookahead->has_ended)
		return;
	lookahead->files = *last_step(steps);
	g_array_append_vals(lookahead->expected,
			    &(struct expected_directory){ lookahead->files.directory.checksum, 0 },
			    1);
	count_bytes(lookahead, DIRECTORY_BYTES);
}

bool lookahead_step(struct lookahead *lookahead)
{
	bool has_work;

	pthread_mutex_lock(&lookahead->mutex);
	has_work = !lookahead->is_busy && !lookahead->has_ended &&
		   lookahead->bytes_ahead < lookahead->window_bytes;
	if (has_work) {
		lookahead->is_busy = true;
		/* Once the reader has reached a directory, its files are left to readahead.c. */
		if (lookahead->has_files && lookahead->expected->len)
			read_on(lookahead);
		else
			advance(lookahead);
		lookahead->is_busy = false;
	}
	pthread_mutex_unlock(&lookahead->mutex);
	return has_work;
}

/* Forgets the directories up to @reached. False if that is not among them, and so none is left. */
static bool catch_up(struct lookahead *lookahead, const struct subtree *reached)
{
	GArray *expected = lookahead->expected;
	bool is_expected = false;
	guint passed = 0;

	for (; !is_expected && passed < expected->len; passed++) {
		const struct expected_directory *next =
			&g_array_index(expected, struct expected_directory, passed);

		is_expected = digest_equal(&next->checksum, &reached->checksum);
		lookahead->bytes_ahead -= next->bytes;
	}
	if (passed)
		g_array_remove_range(expected, 0, passed);
	return is_expected;
}

bool lookahead_follow(struct lookahead *lookahead, const struct node *directory)
{
	const struct node *top = directory;
	bool is_due;

	if (directory->location->subtree.entries == 0)
		return false;
	while (*top->location->path)
		top = top->parent;
	pthread_mutex_lock(&lookahead->mutex);
	if (catch_up(lookahead, &directory->location->subtree)) {
		lookahead->window_bytes = MIN(2 * lookahead->window_bytes, PREFETCH_AHEAD_BYTES);
	} else {
		lookahead->window_bytes = MIN_WINDOW_BYTES;
		lookahead->has_ended = false;
		shared_unref(lookahead->restart);
		lookahead->restart = shared_ref(directory->location);
		lookahead->restart_top = top->location->subtree;
	}
	is_due = !lookahead->has_ended &&
		 lookahead->bytes_ahead + MIN_WINDOW_BYTES / 2 <= lookahead->window_bytes;
	pthread_mutex_unlock(&lookahead->mutex);
	return is_due;
}
