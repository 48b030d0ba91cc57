#include "store/restore/restore.h"

#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>

#include "store/base/file.h"
#include "store/base/path.h"
#include "store/restore/descent.h"
#include "store/restore/links.h"
#include "store/restore/obstacles.h"
#include "store/tree/directory.h"

static void expect(struct job *job, const struct entry *entry)
{
	job->total_files += S_ISDIR(entry->mode) ? entry->subtree.total_files : 1;
	job->total_bytes += S_ISDIR(entry->mode) ? entry->subtree.total_bytes : entry->size;
}

/* Makes sure of every path, and tells the job how much lies ahead. */
static int survey(const struct restoration *restoration, const struct entry *top,
		  struct error *error)
{
	const char *const *paths = restoration->options->paths;

	if (!paths)
		expect(restoration->job, top);
	for (; paths && *paths; paths++) {
		g_autofree struct entry *entry = NULL;
		const int rc = tree_find(restoration->objects, top, *paths, &entry, error);

		if (rc == -ENOENT)
			return error_set(error, rc,
					 "there is no %s in that version; 'varve log STORE PATH' "
					 "shows which ones have it",
					 *paths);
		/* What is damaged is named when its turn comes. */
		if (rc == 0)
			expect(restoration->job, entry);
	}
	return 0;
}

/* Whether @path, which need not exist yet, lies in @store. */
static bool lies_in_store(struct store *store, const char *path)
{
	g_autofree char *parent = g_path_get_dirname(path);
	char resolved[PATH_MAX];

	if (realpath(path, resolved))
		return path_is_within(resolved, store_path(store));
	return strcmp(parent, path) != 0 && lies_in_store(store, parent);
}

static int open_destination(const char *typed, struct folder *folder, struct error *error)
{
	g_autofree char *path = g_strdup(typed), *parent = NULL;

	for (size_t end = strlen(path); end > 1 && path[end - 1] == '/'; end--)
		path[end - 1] = '\0';
	parent = g_path_get_dirname(path);
	folder->fresh = g_mkdir_with_parents(parent, 0777) == 0 && mkdir(path, S_IRWXU) == 0;
	if (!folder->fresh && errno != EEXIST)
		return error_from_errno(error, "cannot make the directory %s", typed);
	folder->fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (folder->fd < 0 && errno == ENOTDIR)
		return error_set(error, -ENOTDIR,
				 "%s is not a directory; give the directory to restore into",
				 typed);
	if (folder->fd < 0 || (folder->fresh && folder_adopt(folder, NULL) < 0))
		return error_from_errno(error, "cannot open %s", typed);
	return 0;
}

static void name_loss(GString *list, const char *what, uint64_t count)
{
	if (count)
		g_string_append_printf(list, "%s%s (%" PRIu64 ")", list->len ? ", " : "", what,
				       count);
}

static void warn_of_losses(struct job *job, const struct restore_result *result)
{
	g_autoptr(GString) list = g_string_new(NULL);

	name_loss(list, "owners", result->owners_lost);
	name_loss(list, "extended attributes or modes", result->attributes_lost);
	name_loss(list, "device nodes", result->devices_lost);
	name_loss(list, "hard links", result->links_lost);
	if (list->len)
		job_warn(job, "could not restore %s; that takes %s", list->str,
			 geteuid() == 0 ? "a file system that can hold them"
					: "root, and a file system that can hold them");
}

static int write_out(struct restoration *restoration, const struct folder *destination,
		     const struct entry *top, GHashTable *selection, struct error *error)
{
	restoration->links = links_new();
	descent_run(restoration, destination, top, selection);
	links_finish(restoration, destination);
	links_free(restoration->links);
	warn_of_losses(restoration->job, restoration->result);
	return failure_result(&restoration->failure, error);
}

int restore_tree(struct store *store, const struct entry *top,
		 const struct restore_options *options, struct job *job,
		 struct restore_result *result, struct error *error)
{
	struct restoration restoration = {
		.objects = store_objects(store), .options = options, .job = job, .result = result
	};
	SCOPED(folder_close) struct folder destination = { .fd = -1, .path = "" };
	g_autoptr(GHashTable) selection = selection_new(options->paths);
	int rc = survey(&restoration, top, error);

	if (rc < 0)
		return rc;
	if (lies_in_store(store, options->destination))
		return error_set(error, -EINVAL, "%s lies in the store itself; restore elsewhere",
				 options->destination);
	if (stat(store_path(store), &restoration.store_status) < 0)
		return error_from_errno(error, "cannot read %s", store_path(store));
	rc = open_destination(options->destination, &destination, error);
	if (rc == 0 && !destination.fresh && !options->force)
		rc = obstacles_check(&restoration, &destination, top, selection, error);
	if (rc == 0)
		rc = write_out(&restoration, &destination, top, selection, error);
	return rc;
}
