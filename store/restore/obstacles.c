#include "store/restore/obstacles.h"

#include <fcntl.h>

#include "store/base/path.h"

static int check_entry(const struct restoration *restoration, const struct folder *parent,
		       const struct entry *entry, GHashTable *selection, struct error *error)
{
	g_autofree char *path = path_join(parent->path, entry->name), *shown = NULL;
	SCOPED(folder_close) struct folder folder = { .fd = -1, .path = path };
	struct stat status;

	if (fstatat(parent->fd, entry->name, &status, AT_SYMLINK_NOFOLLOW) < 0)
		return 0;
	if (S_ISDIR(status.st_mode) && S_ISDIR(entry->mode)) {
		folder.fd = openat(parent->fd, entry->name,
				   O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
		return folder.fd < 0
			       ? 0
			       : obstacles_check(restoration, &folder, entry, selection, error);
	}
	shown = g_build_filename(restoration->options->destination, path, NULL);
	return error_set(error, -EEXIST,
			 "%s already exists; add --force to overwrite it, or restore elsewhere",
			 shown);
}

int obstacles_check(const struct restoration *restoration, const struct folder *folder,
		    const struct entry *directory, GHashTable *selection, struct error *error)
{
	SCOPED(children_release) struct children children = { 0 };
	struct error ignored;
	int rc = job_check(restoration->job, error);

	children_open(restoration->objects, &directory->subtree, selection, &children, &ignored);
	for (size_t i = 0; rc == 0 && i < children.count; i++) {
		struct entry entry;

		children_entry(&children, i, &entry);
		rc = check_entry(restoration, folder, &entry,
				 selection_below(selection, entry.name), error);
	}
	return rc;
}
