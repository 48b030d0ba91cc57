#include "store/search/grep.h"

#include "store/search/sweep.h"
#include "store/search/transcript.h"

/* Neighbours in name order share blocks, so one thread takes a good many of them in a row. */
#define BATCH_BYTES ((uint64_t)2 << 20)
#define BATCH_FILES 256
#define BATCHES_PER_THREAD 8
#define MAX_BATCHES 128

#define TRANSCRIPT_CACHE_BYTES ((size_t)64 << 20)

/* One content of one path. */
struct file {
	char *path;
	struct range range;
	struct content content;
	uint64_t size;
	bool is_collated, ends_path;
	/* One of these is set once its batch has run. */
	const void *transcript;
	struct error *failure;
};

struct batch {
	struct grep *grep;
	struct task_group task;
	uint64_t bytes;
	size_t count;
	struct file files[BATCH_FILES];
};

struct grep {
	struct search *search;
	const struct lines_options *options;
	struct cache *transcripts;
	atomic_bool has_ended;

	/* For the calling thread alone. */
	hit_visit_fn visit;
	void *context;
	struct collator *collator;
	struct batch *filling;
	GQueue running; /* oldest first */
};

/* A file, as a callback needs it. */
struct errand {
	struct grep *grep;
	const struct file *file;
	struct matcher *matcher;
};

static struct entry entry_of(const struct file *file)
{
	return (struct entry){
		.name = file->path, .mode = S_IFREG, .size = file->size, .content = file->content
	};
}

static int take_transcript(void *context, const void **transcript, struct error *error)
{
	const struct errand *errand = context;
	const struct entry entry = entry_of(errand->file);

	return transcript_take(errand->grep->search, errand->grep->options, errand->matcher, &entry,
			       transcript, error);
}

static void run_batch(void *argument)
{
	struct batch *batch = argument;
	struct grep *grep = batch->grep;
	SCOPED(matcher_release) struct matcher *matcher = matcher_new(grep->options->pattern);

	for (size_t i = 0; i < batch->count && !grep->has_ended; i++) {
		struct file *file = &batch->files[i];
		/* A file may hold the very bytes that are another's chunk list. */
		const struct cache_key key = { file->content.digest, file->content.depth };
		struct error error;

		if (cache_get(grep->transcripts, &key, take_transcript,
			      &(struct errand){ grep, file, matcher }, &file->transcript,
			      &error) < 0)
			file->failure = g_memdup2(&error, sizeof(error));
	}
}

static void batch_free(void *pointer)
{
	struct batch *batch = pointer;

	pool_wait(batch->grep->search->job->pool, &batch->task);
	for (size_t i = 0; i < batch->count; i++) {
		g_free(batch->files[i].path);
		shared_unref(batch->files[i].transcript);
		g_free(batch->files[i].failure);
	}
	g_free(batch);
}

static int report_finding(void *context, const struct finding *finding, struct error *error)
{
	const struct errand *errand = context;
	const struct file *file = errand->file;
	struct grep *grep = errand->grep;

	if (file->is_collated)
		return collator_add(grep->collator, file->path, file->range, finding, error);
	return grep->visit(grep->context, &(struct hit){ file->path, finding, &file->range, 1 },
			   error);
}

/* For a file with more findings than a transcript holds. */
static int report_while_reading(struct errand *errand, struct error *error)
{
	const struct grep *grep = errand->grep;
	SCOPED(matcher_release) struct matcher *matcher = matcher_new(grep->options->pattern);
	const struct entry entry = entry_of(errand->file);
	const int rc = lines_search(grep->search, grep->options, matcher, &entry, report_finding,
				    errand, error);

	if (rc < 0)
		search_note_missed(grep->search, errand->file->path, errand->file->range, error);
	return MAX(rc, 0);
}

static int report_file(struct grep *grep, const struct file *file, struct error *error)
{
	struct errand errand = { .grep = grep, .file = file };
	int rc = 0;

	if (file->failure)
		search_note_missed(grep->search, file->path, file->range, file->failure);
	else if (transcript_is_whole(file->transcript))
		rc = transcript_replay(file->transcript, report_finding, &errand, error);
	else
		rc = report_while_reading(&errand, error);
	if (rc == 0 && file->is_collated && file->ends_path)
		rc = collator_flush(grep->collator, file->path, error);
	return rc;
}

/* Starts the batch that is being filled, and reports the oldest until at most @limit are left. */
static int dispatch(struct grep *grep, unsigned limit, struct error *error)
{
	struct pool *pool = grep->search->job->pool;
	int rc = 0;

	if (grep->filling) {
		pool_spawn(pool, &grep->filling->task, run_batch, grep->filling);
		g_queue_push_tail(&grep->running, g_steal_pointer(&grep->filling));
	}
	while (rc == 0 && grep->running.length > limit) {
		struct batch *batch = g_queue_pop_head(&grep->running);

		pool_wait(pool, &batch->task);
		for (size_t i = 0; rc == 0 && i < batch->count; i++)
			rc = report_file(grep, &batch->files[i], error);
		batch_free(batch);
	}
	return rc;
}

static int add_file(struct grep *grep, const struct file *file, struct error *error)
{
	const unsigned threads = pool_threads(grep->search->job->pool);
	struct batch *batch = grep->filling;

	if (!batch) {
		batch = grep->filling = g_new0(struct batch, 1);
		batch->grep = grep;
	}
	batch->files[batch->count++] = *file;
	batch->bytes += file->size;
	if (batch->count < BATCH_FILES && batch->bytes < BATCH_BYTES)
		return 0;
	return dispatch(grep, MIN(BATCHES_PER_THREAD * threads, MAX_BATCHES), error);
}

static bool has_content(const struct file *file, const struct entry *entry)
{
	return digest_equal(&file->content.digest, &entry->content.digest) &&
	       file->content.depth == entry->content.depth;
}

/* Sightings that differ only in their metadata are one file. */
static int add_trail(void *context, const struct trail *trail, struct error *error)
{
	struct grep *grep = context;
	const bool has_context = grep->options->lines_before || grep->options->lines_after;
	int rc = 0;

	for (size_t i = 0; rc == 0 && i < trail->count;) {
		const struct sighting *first = &trail->sightings[i];
		struct file file = { .path = g_strdup(trail->path),
				     .range = first->range,
				     .content = first->entry.content,
				     .size = first->entry.size };

		do
			i++;
		while (i < trail->count && has_content(&file, &trail->sightings[i].entry) &&
		       range_extend(&file.range, trail->sightings[i].range));
		file.ends_path = i == trail->count;
		file.is_collated = !has_context && !(first == trail->sightings && file.ends_path);
		rc = add_file(grep, &file, error);
	}
	return rc;
}

int grep_files(struct search *search, const struct lines_options *options, hit_visit_fn visit,
	       void *context, struct error *error)
{
	struct grep grep = { .search = search,
			     .options = options,
			     .transcripts = cache_new(TRANSCRIPT_CACHE_BYTES),
			     .visit = visit,
			     .context = context,
			     .collator = collator_new(visit, context) };
	int rc;

	search->criteria->types &= TYPE_BIT(DT_REG);
	rc = search_sweep(search, add_trail, &grep, error);
	if (rc == 0)
		rc = dispatch(&grep, 0, error);
	grep.has_ended = true;
	g_clear_pointer(&grep.filling, batch_free);
	g_queue_clear_full(&grep.running, batch_free);
	collator_free(grep.collator);
	cache_free(grep.transcripts);
	return rc;
}
