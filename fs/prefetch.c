#include "fs/prefetch.h"

#include <pthread.h>

#include "store/tree/file_content.h"

#define SEGMENT_BYTES ((uint64_t)512 << 10)
#define SEGMENTS_AHEAD 4
#define MAX_STREAMS 4
#define SEGMENT_CACHE_BYTES (MAX_STREAMS * (SEGMENTS_AHEAD + 2) * SEGMENT_BYTES)
#define FILE_CACHE_BYTES (PREFETCH_AHEAD_BYTES + 4 * PREFETCH_SMALL_FILE_BYTES)
/*
 * A reader counts as sequential once it has read this much, or all of the last large file, and
 * while it has skipped less than it read.
 */
#define SEQUENTIAL_BYTES ((uint64_t)2 << 20)
/* Requests overtake each other, so one within this distance of the last still follows it. */
#define SLACK_BYTES ((uint64_t)1 << 20)

/* One reader's way through one file. */
struct stream {
	uint64_t inode, start, end, bytes_read;
	uint64_t next_segment; /* the first that no thread has been asked for */
	bool is_whole;
	bool follows_whole; /* it starts a file, and the last one was read whole */
};

struct prefetch {
	struct objects *objects;
	struct cache *segments, *small_files;
	const struct workers *workers;
	struct task_group tasks;
	atomic_uint task_count;

	pthread_mutex_t mutex;
	struct stream streams[MAX_STREAMS]; /* the most recently used first */
};

/* For one segment of a large file, or all of a small one. */
struct segment_request {
	struct prefetch *prefetch;
	const struct entry *file;
	uint64_t number;
};

struct prefetch *prefetch_new(struct objects *objects, const struct workers *workers)
{
	struct prefetch *prefetch = g_new0(struct prefetch, 1);

	prefetch->objects = objects;
	prefetch->segments = cache_new(SEGMENT_CACHE_BYTES);
	prefetch->small_files = cache_new(FILE_CACHE_BYTES);
	prefetch->workers = workers;
	pthread_mutex_init(&prefetch->mutex, NULL);
	return prefetch;
}

void prefetch_free(struct prefetch *prefetch)
{
	if (!prefetch)
		return;
	pool_wait(prefetch->workers->pool, &prefetch->tasks);
	cache_free(prefetch->small_files);
	cache_free(prefetch->segments);
	pthread_mutex_destroy(&prefetch->mutex);
	g_free(prefetch);
}

void prefetch_clear(struct prefetch *prefetch)
{
	cache_clear(prefetch->segments);
	cache_clear(prefetch->small_files);
}

static int load_segment(void *context, const void **value, struct error *error)
{
	const struct segment_request *request = context;
	const uint64_t offset = request->number * SEGMENT_BYTES;
	const uint64_t rest = request->file->size - offset;
	const size_t length = prefetch_is_small(request->file) ? rest : MIN(rest, SEGMENT_BYTES);
	SCOPED(shared_release) uint8_t *bytes = shared_new(length);
	const int rc = content_read(request->prefetch->objects, request->file, offset, bytes,
				    length, error);

	if (rc == 0)
		*value = g_steal_pointer(&bytes);
	return rc;
}

static struct cache_key segment_key(const struct segment_request *request)
{
	return (struct cache_key){ request->file->content.digest, request->number };
}

/* Returns a reference, or NULL if the segment cannot be read. */
static const void *get_segment(struct segment_request *request)
{
	const struct cache_key key = segment_key(request);
	const void *segment = NULL;
	struct error ignored;

	cache_get(request->prefetch->segments, &key, load_segment, request, &segment, &ignored);
	return segment;
}

static void run_request(void *argument)
{
	g_autofree struct segment_request *request = argument;

	shared_unref(get_segment(request));
	g_free((void *)request->file);
	request->prefetch->task_count--;
}

static void request_ahead(struct prefetch *prefetch, struct stream *stream,
			  const struct entry *file)
{
	const uint64_t last = (stream->end - 1) / SEGMENT_BYTES;
	const uint64_t limit = MIN(last + SEGMENTS_AHEAD, (file->size - 1) / SEGMENT_BYTES);

	for (stream->next_segment = MAX(stream->next_segment, last);
	     stream->next_segment <= limit && prefetch->task_count < MAX_STREAMS * SEGMENTS_AHEAD;
	     stream->next_segment++) {
		const struct segment_request request = { prefetch, entry_copy(file),
							 stream->next_segment };

		prefetch->task_count++;
		pool_spawn(prefetch->workers->pool, &prefetch->tasks, run_request,
			   g_memdup2(&request, sizeof(request)));
	}
}

static bool continues(const struct stream *stream, const struct node *file, uint64_t offset)
{
	return stream->inode == file->inode && offset + SLACK_BYTES >= stream->end &&
	       offset <= stream->end + SLACK_BYTES;
}

/* The stream that a read at @offset continues, or a new one in place of the longest unused. */
static struct stream *use_stream(struct stream *streams, const struct node *file, uint64_t offset)
{
	struct stream used = { .inode = file->inode,
			       .start = offset,
			       .follows_whole = offset == 0 && streams[0].is_whole };
	size_t position = 0;

	while (position < MAX_STREAMS - 1 && !continues(&streams[position], file, offset))
		position++;
	if (continues(&streams[position], file, offset))
		used = streams[position];
	memmove(streams + 1, streams, position * sizeof(*streams));
	streams[0] = used;
	return &streams[0];
}

/* Returns whether the reader is sequential. */
static bool note_read(struct prefetch *prefetch, const struct node *file, uint64_t offset,
		      size_t length)
{
	struct stream *stream;
	bool is_sequential;

	pthread_mutex_lock(&prefetch->mutex);
	stream = use_stream(prefetch->streams, file, offset);
	stream->end = MAX(stream->end, offset + length);
	stream->bytes_read += length;
	stream->is_whole = stream->bytes_read >= file->entry->size;
	is_sequential = (stream->follows_whole || stream->bytes_read > SEQUENTIAL_BYTES) &&
			stream->start + 2 * stream->bytes_read > stream->end;
	if (is_sequential)
		request_ahead(prefetch, stream, file->entry);
	pthread_mutex_unlock(&prefetch->mutex);
	return is_sequential;
}

/* Segments are read in the order of asking. Until this one is there, it helps with the next. */
static const void *await_segment(struct segment_request *request)
{
	const struct cache_key key = segment_key(request);
	struct prefetch *prefetch = request->prefetch;
	const void *segment;

	while (!(segment = cache_peek(prefetch->segments, &key))) {
		if (!workers_want_help(prefetch->workers) ||
		    !pool_help(prefetch->workers->pool, &prefetch->tasks))
			return get_segment(request);
	}
	return segment;
}

/* Requests overtake each other, so a segment stays until the end of the next is delivered too. */
static void forget_delivered(struct segment_request request, bool ends_file)
{
	struct cache_key key = segment_key(&request);

	if (ends_file)
		cache_forget(request.prefetch->segments, &key);
	if (key.detail-- > 0)
		cache_forget(request.prefetch->segments, &key);
}

static bool read_segments(struct prefetch *prefetch, const struct entry *file, uint64_t offset,
			  size_t length, struct prefetched *out)
{
	for (size_t i = 0; length > 0; i++) {
		struct segment_request request = { prefetch, file, offset / SEGMENT_BYTES };
		const size_t skip = offset % SEGMENT_BYTES,
			     part = MIN(length, SEGMENT_BYTES - skip);
		const uint8_t *segment = out->segments[i] = await_segment(&request);

		/* Two entries can name the same content and disagree on its size. */
		if (!segment || shared_span(segment).size < skip + part)
			return false;
		if (shared_span(segment).size == skip + part)
			forget_delivered(request, offset + part == file->size);
		out->pieces[i] = span_of(segment + skip, part);
		offset += part;
		length -= part;
	}
	return true;
}

static bool read_small_file(struct prefetch *prefetch, const struct entry *file, uint64_t offset,
			    size_t length, bool wants_all, struct prefetched *out)
{
	const uint8_t *bytes = out->segments[0] = prefetch_small_file(prefetch, file, wants_all);

	if (!bytes)
		return false;
	out->pieces[0] = span_of(bytes + offset, length);
	if (offset + length == file->size)
		prefetch_forget(prefetch, file);
	return true;
}

bool prefetch_read(struct prefetch *prefetch, const struct node *file, uint64_t offset,
		   size_t length, bool wants_all, struct prefetched *out)
{
	if (length == 0 || length > SEGMENT_BYTES)
		return false;
	if (prefetch_is_small(file->entry))
		return read_small_file(prefetch, file->entry, offset, length, wants_all, out);
	return note_read(prefetch, file, offset, length) &&
	       read_segments(prefetch, file->entry, offset, length, out);
}

void prefetched_release(struct prefetched *prefetched)
{
	for (size_t i = 0; i < G_N_ELEMENTS(prefetched->segments); i++)
		shared_unref(prefetched->segments[i]);
}

bool prefetch_is_small(const struct entry *entry)
{
	return S_ISREG(entry->mode) && entry->size > 0 && entry->size <= PREFETCH_SMALL_FILE_BYTES;
}

/* The size is part of it, as two entries can name the same content and disagree on that. */
static struct cache_key small_file_key(const struct entry *file)
{
	return (struct cache_key){ file->content.digest, file->size };
}

const void *prefetch_small_file(struct prefetch *prefetch, const struct entry *file, bool may_read)
{
	const struct cache_key key = small_file_key(file);
	const void *bytes = NULL;
	struct error ignored;

	if (!may_read)
		return cache_peek(prefetch->small_files, &key);
	cache_get(prefetch->small_files, &key, load_segment,
		  &(struct segment_request){ prefetch, file, 0 }, &bytes, &ignored);
	return bytes;
}

void prefetch_forget(struct prefetch *prefetch, const struct entry *file)
{
	const struct cache_key key = small_file_key(file);

	cache_forget(prefetch->small_files, &key);
}
