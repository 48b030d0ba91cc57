#include "store/scan/walk.h"

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

#include "store/base/file.h"
#include "store/base/path.h"
#include "store/format/limits.h"
#include "store/scan/capture.h"
#include "store/tree/listing.h"

/* One task reads this many neighbours, so that they share blocks. */
#define FILES_PER_TASK 256
#define DIRENT_BUFFER_BYTES 32768
/* How often a name may turn into something else under us before it counts as unreadable. */
#define ATTEMPTS 4
#define NO_BASE UINT32_MAX

/*
 * As in capture.h, a positive result is an errno from the source, which costs only that name, and
 * a negative one ends the walk.
 */

struct item {
	const char *name;
	uint32_t base; /* its position in the base's listing */
	bool seems_directory;
};

/* A directory that is being walked. */
struct visit {
	struct walk *walk;
	int fd;
	const char *path;
	unsigned depth;
	const struct scope *scope; /* NULL if it is listed */
	const struct ignore_chain *ignores;
	struct subtree base;
	struct listing listing;
	pthread_mutex_t mutex;
	struct draft *draft;
};

struct batch {
	struct visit *visit;
	const struct item *items;
	size_t count;
};

static int visit_directory(struct visit *visit, const char *name, const struct entry *base,
			   struct error *error);

static bool holds_files(const struct entry *entry)
{
	return entry && (!S_ISDIR(entry->mode) || entry->subtree.total_files);
}

/* Files below a directory have had their own say by the time that it is compared. */
static int check_change(const struct walk *walk, const struct entry *before,
			const struct entry *after, struct error *error)
{
	const bool both_directories =
		before && after && S_ISDIR(before->mode) && S_ISDIR(after->mode);

	if (walk->options->stop_at_change && !both_directories &&
	    (holds_files(before) || holds_files(after)) && !entry_same_content(before, after))
		return error_set(error, WALK_FOUND_CHANGE, "the source has changed");
	return 0;
}

static int needs_whole(struct error *error)
{
	return error_set(error, WALK_NEEDS_WHOLE, "the whole source must be scanned");
}

/* The other names of a hard link can be anywhere. */
static int note_link(void *context, const struct entry *before,
		     const struct entry *after G_GNUC_UNUSED, struct error *error)
{
	if (S_ISDIR(before->mode))
		return listing_compare(context, &before->subtree, NULL, note_link, context, error);
	return before->link_count ? needs_whole(error) : 0;
}

/* Records that @name, which was @before, is now @after. Either may be NULL. */
static int record(struct visit *visit, const char *name, const struct entry *before,
		  const struct entry *after, const struct stat *linked, struct error *error)
{
	const struct walk *walk = visit->walk;
	int rc = check_change(walk, before, after, error);

	if (rc == 0 && walk->scope && linked)
		rc = needs_whole(error);
	if (rc == 0 && walk->scope && before &&
	    !(after && S_ISDIR(before->mode) && S_ISDIR(after->mode)))
		rc = note_link(stage_objects(walk->stage), before, NULL, error);
	if (rc < 0 || (!linked && entry_equal(before, after)))
		return rc;
	pthread_mutex_lock(&visit->mutex);
	if (linked)
		draft_set_linked(visit->draft, entry_copy(after), linked->st_dev, linked->st_ino);
	else if (after)
		draft_set(visit->draft, entry_copy(after));
	else
		draft_remove(visit->draft, name);
	pthread_mutex_unlock(&visit->mutex);
	return 0;
}

static void warn_of(const struct visit *visit, const char *name, const char *before,
		    const char *after)
{
	g_autofree char *path =
		g_build_filename(visit->walk->options->source, visit->path, name, NULL);

	job_warn(visit->walk->job, "%s%s%s", before, path, after);
}

static void pass_over(const struct visit *visit, const char *name, int reason)
{
	const struct scan_options *options = visit->walk->options;
	g_autofree char *path = options->passing_over ? path_join(visit->path, name) : NULL;

	if (path)
		options->passing_over(options->context, path, reason);
}

static int examine_file(struct visit *visit, const char *name, const struct entry *base,
			const struct stat *status, struct error *error)
{
	SCOPED(capture_release) struct capture capture = { .status = *status };
	struct walk *walk = visit->walk;

	if (base && walk->cache && stat_cache_confirms(walk->cache, status, base)) {
		capture.entry = *base;
		capture_status(&capture, name);
		if (walk->job->watched)
			walk->job->bytes += base->size;
	} else {
		const int rc =
			capture_file(&capture, walk->stage, walk->job, visit->fd, name, error);

		if (rc != 0)
			return rc;
		walk->files_read += S_ISREG(status->st_mode);
		if (capture.unsettled)
			warn_of(visit, name, "",
				" kept changing while it was read; it is stored as last read");
		else if (walk->cache)
			stat_cache_learn(walk->cache, &capture.status, &capture.entry);
	}
	return record(visit, name, base, &capture.entry,
		      capture.status.st_nlink > 1 ? &capture.status : NULL, error);
}

static int examine_directory(struct visit *parent, const char *name, const struct entry *base,
			     struct error *error)
{
	const struct scope *scope =
		parent->scope ? g_hash_table_lookup(parent->scope->children, name) : NULL;
	const bool was_directory = base && S_ISDIR(base->mode);
	g_autofree char *path = path_join(parent->path, name);
	g_autofree struct entry *entry = NULL;
	struct visit visit = { .walk = parent->walk,
			       .path = path,
			       .depth = parent->depth + 1,
			       .scope = scope && !scope->whole && was_directory ? scope : NULL,
			       .ignores = parent->ignores };
	int rc;

	if (visit.depth > LIMIT_DEPTH)
		return error_set(error, -ELOOP, "%s is more than %d directories deep; exclude it",
				 path, LIMIT_DEPTH);
	visit.fd = capture_open(parent->fd, name, O_DIRECTORY);
	if (visit.fd < 0)
		return errno;
	rc = visit_directory(&visit, name, was_directory ? base : NULL, error);
	close(visit.fd);
	if (rc == 0 && draft_must_wait(visit.draft)) {
		pthread_mutex_lock(&parent->mutex);
		draft_nest(parent->draft, visit.draft);
		pthread_mutex_unlock(&parent->mutex);
		return 0;
	}
	if (rc == 0)
		rc = draft_write(visit.draft, visit.walk->stage, &entry, error);
	draft_free(visit.draft);
	return rc ? rc : record(parent, name, base, entry, NULL, error);
}

/* Returns ENOENT for what is left out, too. */
static int examine_once(struct visit *visit, const char *name, const struct entry *base,
			struct error *error)
{
	const struct filter *filter = visit->walk->filter;
	struct stat status;

	if (filter_is_mount(filter, visit->path, name))
		return ENOENT;
	if (fstatat(visit->fd, name, &status, AT_SYMLINK_NOFOLLOW) < 0)
		return errno;
	if (filter_excludes(filter, visit->ignores, visit->path, name, &status)) {
		pass_over(visit, name, 0);
		return ENOENT;
	}
	if (S_ISDIR(status.st_mode))
		return examine_directory(visit, name, base, error);
	return examine_file(visit, name, base, &status, error);
}

static int examine(struct visit *visit, const struct item *item, struct error *error)
{
	g_autofree struct entry *found = NULL;
	g_autofree char *reason = NULL;
	const struct entry *base = NULL;
	struct entry listed;
	int rc = ESTALE;

	if (item->base != NO_BASE) {
		listing_entry(&visit->listing, item->base, &listed);
		base = &listed;
	} else if (visit->scope) {
		if (directory_find(stage_objects(visit->walk->stage), &visit->base, item->name,
				   &found, error) < 0 &&
		    error->code != -ENOENT)
			return needs_whole(error);
		base = found;
	}
	for (int attempt = 0; rc == ESTALE && attempt < ATTEMPTS; attempt++)
		rc = examine_once(visit, item->name, base, error);
	if (rc == ENOENT)
		return record(visit, item->name, base, NULL, NULL, error);
	if (rc <= 0)
		return rc;
	reason = g_strconcat(": ", strerror(rc), base ? "; its last stored state is kept" : "",
			     NULL);
	warn_of(visit, item->name, "cannot read ", reason);
	pass_over(visit, item->name, rc);
	visit->walk->unreadable++;
	return 0;
}

static void run_batch(void *argument)
{
	const struct batch *batch = argument;
	struct walk *walk = batch->visit->walk;
	struct error error;

	for (size_t i = 0; i < batch->count && !walk->failure.happened; i++) {
		if (job_check(walk->job, &error) < 0 ||
		    examine(batch->visit, &batch->items[i], &error) < 0)
			failure_record(&walk->failure, &error);
	}
	if (!batch->items->seems_directory)
		walk->job->files += batch->count;
}

static void examine_items(struct visit *visit, const GArray *array)
{
	const struct item *items = (const void *)array->data;
	g_autoptr(GArray) batches = g_array_new(false, false, sizeof(struct batch));
	struct pool *pool = visit->walk->job->pool;
	struct task_group group = { 0 };

	for (guint first = 0, end = 1; first < array->len; first = end++) {
		struct batch batch = { visit, items + first, 0 };

		while (end < array->len && end - first < FILES_PER_TASK &&
		       !items[first].seems_directory && !items[end].seems_directory)
			end++;
		batch.count = end - first;
		g_array_append_val(batches, batch);
	}
	if (batches->len == 1) {
		run_batch(batches->data);
		return;
	}
	for (guint i = 0; i < batches->len; i++)
		pool_spawn(pool, &group, run_batch, &g_array_index(batches, struct batch, i));
	pool_wait(pool, &group);
}

static int compare_items(const void *a, const void *b)
{
	return strcmp(((const struct item *)a)->name, ((const struct item *)b)->name);
}

static int read_names(int fd, GStringChunk *names, GArray *items)
{
	g_autofree char *buffer = g_malloc(DIRENT_BUFFER_BYTES);
	ssize_t size;

	while ((size = getdents64(fd, buffer, DIRENT_BUFFER_BYTES)) > 0) {
		for (const char *next = buffer; next < buffer + size;) {
			const struct dirent64 *found = (const void *)next;
			const struct item item = { g_string_chunk_insert(names, found->d_name),
						   NO_BASE, found->d_type == DT_DIR };

			if (strcmp(item.name, ".") != 0 && strcmp(item.name, "..") != 0)
				g_array_append_val(items, item);
			next += found->d_reclen;
		}
	}
	return size < 0 ? errno : 0;
}

/* Sorts @items, pairs them with the base's entries, and records the entries that are gone. */
static int pair_with_base(struct visit *visit, GArray *array, struct error *error)
{
	struct item *items = (void *)array->data;
	guint kept = 0;
	uint32_t position = 0;
	int rc = 0;

	g_array_sort(array, compare_items);
	for (guint i = 0; rc == 0 && (i < array->len || position < visit->listing.count);) {
		const int order =
			i == array->len ? 1
			: position == visit->listing.count
				? -1
				: strcmp(items[i].name, listing_name(&visit->listing, position));
		struct entry gone;

		if (order > 0) {
			listing_entry(&visit->listing, position++, &gone);
			rc = record(visit, gone.name, &gone, NULL, NULL, error);
			continue;
		}
		if (order == 0)
			items[i].base = position++;
		/* A name that is renamed to and fro during the listing can come twice. */
		if (kept == 0 || compare_items(&items[kept - 1], &items[i]) != 0)
			items[kept++] = items[i];
		i++;
	}
	g_array_set_size(array, kept);
	return rc;
}

/* What is damaged is scanned as if it were new, and so stored again. */
static int open_base(struct visit *visit, struct error *error)
{
	struct walk *walk = visit->walk;
	const int rc =
		listing_open(stage_objects(walk->stage), &visit->base, &visit->listing, error);

	if (rc != -EBADMSG)
		return rc;
	warn_of(visit, "", "the stored entries of ",
		" are damaged, so it is read afresh; run 'varve verify'");
	stage_distrust_metadata(walk->stage);
	visit->base = (struct subtree){ 0 };
	return 0;
}

static int find_items(struct visit *visit, GStringChunk *names, GArray *items, struct error *error)
{
	const struct scan_options *options = visit->walk->options;
	GHashTableIter iterator;
	void *name;

	if (!visit->scope) {
		int rc;

		if (options->entering)
			options->entering(options->context, visit->fd, visit->path);
		rc = read_names(visit->fd, names, items);
		return rc ? rc : open_base(visit, error);
	}
	g_hash_table_iter_init(&iterator, visit->scope->children);
	while (g_hash_table_iter_next(&iterator, &name, NULL)) {
		const struct item item = { name, NO_BASE, false };

		g_array_append_val(items, item);
	}
	g_array_sort(items, compare_items);
	return 0;
}

/* Without its rules a directory is left unread, lest what they exclude be stored. */
static int read_rules(struct visit *visit, const GArray *items, struct ignore_chain *chain)
{
	bool listed = visit->scope != NULL;
	int rc;

	for (guint i = 0; i < items->len && !listed; i++)
		listed = strcmp(g_array_index(items, struct item, i).name, IGNORE_FILE_NAME) == 0;
	rc = listed ? filter_read_rules(visit->fd, &chain->rules) : 0;
	if (rc)
		warn_of(visit, IGNORE_FILE_NAME, "cannot use the patterns in ",
			rc == EILSEQ ? "; save it as UTF-8" : "");
	if (chain->rules)
		visit->ignores = chain;
	return rc;
}

/* Sets visit->draft, which the caller frees whatever the result. */
static int visit_directory(struct visit *visit, const char *name, const struct entry *base,
			   struct error *error)
{
	struct ignore_chain chain = { visit->ignores, NULL, strlen(visit->path) };
	g_autoptr(GArray) items = g_array_new(false, false, sizeof(struct item));
	g_autoptr(GStringChunk) names = g_string_chunk_new(1024);
	SCOPED(capture_release) struct capture capture = { 0 };
	int rc;

	if (base)
		visit->base = base->subtree;
	pthread_mutex_init(&visit->mutex, NULL);
	rc = find_items(visit, names, items, error);
	/* Only now, so that a watcher hears of any change that this misses. */
	if (rc == 0)
		rc = capture_directory(&capture, visit->fd, name, error);
	if (rc == 0)
		rc = read_rules(visit, items, &chain);
	if (rc == 0) {
		capture.entry.subtree = visit->base;
		visit->draft = draft_new(&capture.entry);
		rc = visit->scope ? 0 : pair_with_base(visit, items, error);
	}
	if (rc == 0)
		examine_items(visit, items);
	if (rc == 0 && visit->walk->failure.happened)
		rc = error_set(error, -ECANCELED, "another part of the scan has failed");
	visit->ignores = chain.outer;
	ignore_free(chain.rules);
	listing_release(&visit->listing);
	pthread_mutex_destroy(&visit->mutex);
	return rc;
}

int walk_source(struct walk *walk, int fd, const struct entry *base, struct draft **draft,
		struct error *error)
{
	struct visit visit = { .walk = walk, .fd = fd, .path = "", .scope = walk->scope };
	int rc = visit_directory(&visit, "", base, error);

	if (rc > 0)
		rc = error_set(error, -rc, "cannot read %s: %s", walk->options->source,
			       strerror(rc));
	if (walk->failure.happened)
		rc = failure_result(&walk->failure, error);
	if (rc < 0)
		draft_free(visit.draft);
	else
		*draft = visit.draft;
	return rc;
}
