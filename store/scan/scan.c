#include "store/scan/scan.h"

#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>

#include "store/base/file.h"
#include "store/base/path.h"
#include "store/scan/estimate.h"
#include "store/scan/walk.h"

/* Returns a descriptor, and the source's real path in @resolved. */
static int open_source(const char *store_path, const char *source, char resolved[PATH_MAX],
		       struct error *error)
{
	int fd = open(source, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	char store[PATH_MAX];
	int rc = 0;

	if (fd < 0 && errno == ENOENT)
		return error_set(error, -ENOENT, "there is no directory %s; check the path",
				 source);
	if (fd < 0 && errno == ENOTDIR)
		return error_set(error, -ENOTDIR,
				 "%s is not a directory; give the directory that holds it", source);
	if (fd < 0 || !realpath(source, resolved))
		rc = error_from_errno(error, "cannot read %s", source);
	else if (realpath(store_path, store) && path_is_within(resolved, store))
		rc = error_set(
			error, -EINVAL,
			"%s lies in the store itself; give STORE first, then the directory to keep",
			source);
	if (rc == 0)
		return fd;
	file_close(&fd);
	return rc;
}

int scan_check_source(const char *store_path, const char *source, struct error *error)
{
	char resolved[PATH_MAX];
	SCOPED(file_close) int fd = open_source(store_path, source, resolved, error);

	return MIN(fd, 0);
}

/* Last time's totals are estimate enough. */
static struct estimate *expect_totals(const char *source, const struct entry *base, struct job *job)
{
	job->files = job->bytes = 0;
	job->total_files = base ? base->subtree.total_files : 0;
	job->total_bytes = base ? base->subtree.total_bytes : 0;
	return job->watched && !job->total_files ? estimate_start(source, job) : NULL;
}

static int scan_once(struct store *store, struct walk *walk, const struct entry *base,
		     struct scan_result *result, struct error *error)
{
	const char *into = walk->options->into ? walk->options->into : "";
	char source[PATH_MAX];
	SCOPED(file_close)
	int fd = open_source(store_path(store), walk->options->source, source, error);
	struct filter *filter = NULL;
	struct estimate *estimate;
	struct draft *draft = NULL;
	int rc = fd < 0 ? fd : filter_new(store, source, walk->options->excludes, &filter, error);

	if (rc < 0)
		return rc;
	walk->filter = filter;
	result->whole = !walk->scope;
	if (result->whole)
		walk->cache = result->learned = stat_cache_load(store_path(store), into);
	estimate = expect_totals(source, base, walk->job);
	rc = walk_source(walk, fd, base, &draft, error);
	estimate_stop(estimate);
	filter_free(filter);
	if (rc == 0) {
		draft_join_links(draft, into);
		rc = draft_write(draft, walk->stage, &result->tree, error);
	}
	draft_free(draft);
	result->files_read = walk->files_read;
	result->unreadable = walk->unreadable;
	return rc == WALK_FOUND_CHANGE ? 0 : rc;
}

int scan_source(struct store *store, struct stage *stage, const struct entry *base,
		const struct scan_options *options, struct job *job, struct scan_result *result,
		struct error *error)
{
	struct scope *scope = options->only && base ? scope_new(options->only) : NULL;
	int rc = WALK_NEEDS_WHOLE;

	*result = (struct scan_result){ 0 };
	if (scope && !scope->whole)
		rc = scan_once(
			store,
			&(struct walk){
				.options = options, .stage = stage, .job = job, .scope = scope },
			base, result, error);
	scope_free(scope);
	if (rc == WALK_NEEDS_WHOLE || rc == -EBADMSG)
		rc = scan_once(store,
			       &(struct walk){ .options = options, .stage = stage, .job = job },
			       base, result, error);
	return rc;
}

void scan_remember(const struct scan_result *result)
{
	if (result->learned)
		stat_cache_save(result->learned);
}

void scan_result_release(struct scan_result *result)
{
	g_free(result->tree);
	stat_cache_free(result->learned);
	*result = (struct scan_result){ 0 };
}

int scan_forget(struct store *store, struct error *error)
{
	return stat_cache_delete_all(store_path(store), error);
}
