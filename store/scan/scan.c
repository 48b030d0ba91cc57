#include "store/scan/scan.h"

#include "store/base/path.h"
#include "store/scan/size_estimate.h"
#include "store/scan/source_walk.h"

/* Sets the totals for the progress display from @base. Without one, starts counting the source. */
static struct size_estimate *expect_totals(const struct source_walk *walk, const struct entry *base)
{
	struct job *job = walk->job;

	job->files = job->bytes = 0;
	job->total_files = base ? base->subtree.total_files : 0;
	job->total_bytes = base ? base->subtree.total_bytes : 0;
	return job->watched && !job->total_files && walk->stage ? size_estimate_start(walk) : NULL;
}

static bool is_in_scope(const struct path_trie *scope, const char *path)
{
	g_auto(GStrv) names = g_strsplit(path, "/", -1);

	for (char **name = names; *name && scope && !scope->whole; name++)
		scope = path_trie_child(scope, *name);
	return scope != NULL;
}

/* A partial scan learns nothing new about what it does not visit. */
static void carry_over(struct source_record *record, const struct source_record *previous,
		       const struct path_trie *scope)
{
	g_autoptr(GList) disks = g_hash_table_get_values(previous->disks);

	for (const GList *disk = disks; disk; disk = disk->next)
		source_record_add_disk(record, disk->data);
	for (guint i = 0; i < previous->unreadable->len; i++) {
		if (!is_in_scope(scope, previous->unreadable->pdata[i]))
			source_record_add_unreadable(record, previous->unreadable->pdata[i]);
	}
}

static bool is_in_sources(const struct source_record *record, const char *path)
{
	for (guint i = 0; i < record->sources->len; i++) {
		if (path_is_within(path, record->sources->pdata[i]))
			return true;
	}
	return false;
}

/*
 * A snapshot of the wrong directory must not make the store forget the right one's disks. Only the
 * source before this one is remembered so, or sources with dated names would fill the record.
 */
static void keep_other_disks(struct source_record *record, const struct source_record *previous)
{
	g_autoptr(GList) disks = g_hash_table_get_values(previous->disks);
	g_autofree char *now = source_record_sources(record);
	g_autofree char *before = source_record_sources(previous);

	for (const GList *link = disks; link; link = link->next) {
		const struct source_disk *disk = link->data;

		if (!is_in_sources(record, disk->path) &&
		    (strcmp(now, before) == 0 || is_in_sources(previous, disk->path)))
			source_record_add_disk(record, disk);
	}
}

static int start_records(struct store *store, const struct source_walk *walk, const char *into,
			 struct scan_result *result, struct error *error)
{
	const int rc =
		store ? source_record_load(store_catalog(store), into, &result->previous, error)
		      : 0;

	result->record = source_record_new(into);
	for (guint i = 0; i < walk->roots->len; i++) {
		const struct source_root *root = walk->roots->pdata[i];

		g_ptr_array_add(result->record->sources, g_strdup(root->path));
	}
	if (result->previous && walk->scope)
		carry_over(result->record, result->previous, walk->scope);
	else if (result->previous)
		keep_other_disks(result->record, result->previous);
	return rc;
}

static int walk_and_write(struct source_walk *walk, const struct entry *base, const char *into,
			  struct entry **tree, struct error *error)
{
	struct size_estimate *estimate = expect_totals(walk, base);
	struct pending_directory *pending = NULL;
	int rc = source_walk_run(walk, base, &pending, error);

	size_estimate_stop(estimate);
	if (rc == 0 && walk->stage) {
		pending_directory_join_links(pending, into);
		rc = pending_directory_write(pending, walk->stage, tree, error);
	}
	pending_directory_free(pending);
	return rc == WALK_FOUND_CHANGE ? 0 : rc;
}

/* @walk comes with its options, stage, job and scope. */
static int scan_once(struct store *store, struct source_walk *walk, const struct entry *base,
		     struct scan_result *result, struct error *error)
{
	const struct scan_options *options = walk->options;
	const char *into = options->into ? options->into : "";
	struct exclude_filter *filter = NULL;
	g_autoptr(GPtrArray) roots = NULL;
	int rc = source_roots_find(store ? store_path(store) : NULL, options, &roots, error);

	scan_result_release(result);
	walk->roots = roots;
	if (rc == 0)
		rc = start_records(store, walk, into, result, error);
	if (rc == 0)
		rc = exclude_filter_new(store, options, roots, walk->scope ? NULL : walk->job,
					&filter, error);
	if (rc < 0)
		return rc;
	walk->filter = filter;
	walk->record = result->record;
	walk->excluded = result->excluded =
		g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
	walk->mounts =
		source_mounts_new(options->allow_unmounted ? NULL : result->previous, walk->record);
	result->whole = !walk->scope;
	if (result->whole && store && walk->stage)
		walk->cache = result->stat_cache = stat_cache_load(store_path(store), into);
	rc = walk_and_write(walk, base, into, &result->tree, error);
	source_mounts_free(walk->mounts);
	exclude_filter_free(filter);
	result->counts = walk->counts;
	return rc;
}

/* A change to such a file can affect anything in its directory, so all of that is scanned. */
static bool affects_directory(const char *name)
{
	return strcmp(name, IGNORE_FILE_NAME) == 0 || strcmp(name, CACHE_TAG_NAME) == 0;
}

/* Adds one path of scan_options.only to the paths that a partial scan visits. */
static void add_to_scope(struct path_trie *scope, const char *path)
{
	g_auto(GStrv) names = g_strsplit(path, "/", -1);
	g_autoptr(GString) prefix = g_string_new("");
	char **name = names;

	for (; *name && !affects_directory(*name) && strcmp(*name, ".") != 0; name++)
		g_string_append_printf(prefix, "%s%s", prefix->len ? "/" : "", *name);
	path_trie_add(scope, prefix->str, g_strcmp0(*name, ".") != 0);
}

static struct path_trie *scope_of(const char *const *paths)
{
	struct path_trie *scope = path_trie_new();

	for (; *paths; paths++)
		add_to_scope(scope, *paths);
	return scope;
}

int scan_source(struct store *store, struct stage *stage, const struct entry *base,
		const struct scan_options *options, struct job *job, struct scan_result *result,
		struct error *error)
{
	struct path_trie *scope = options->only && base ? scope_of(options->only) : NULL;
	int rc = WALK_NEEDS_WHOLE;

	*result = (struct scan_result){ 0 };
	if (options->rehash)
		stage_check_all(stage);
	if (scope && !scope->whole)
		rc = scan_once(
			store,
			&(struct source_walk){
				.options = options, .stage = stage, .job = job, .scope = scope },
			base, result, error);
	path_trie_free(scope);
	if (rc == WALK_NEEDS_WHOLE || rc == -EBADMSG)
		rc = scan_once(
			store,
			&(struct source_walk){ .options = options, .stage = stage, .job = job },
			base, result, error);
	return rc;
}

int scan_list(struct store *store, const struct scan_options *options, struct job *job,
	      struct scan_result *result, struct error *error)
{
	*result = (struct scan_result){ 0 };
	return scan_once(store, &(struct source_walk){ .options = options, .job = job }, NULL,
			 result, error);
}

void scan_save_stat_cache(const struct scan_result *result)
{
	if (result->stat_cache)
		stat_cache_save(result->stat_cache);
}

void scan_result_release(struct scan_result *result)
{
	g_free(result->tree);
	stat_cache_free(result->stat_cache);
	g_clear_pointer(&result->excluded, g_hash_table_unref);
	source_record_free(result->record);
	source_record_free(result->previous);
	*result = (struct scan_result){ 0 };
}

int scan_delete_stat_caches(struct store *store, struct error *error)
{
	return stat_cache_delete_all(store_path(store), error);
}
