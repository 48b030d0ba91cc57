#include "store/restore/descent.h"

#include <unistd.h>

#include "store/base/path.h"
#include "store/restore/leaf.h"
#include "store/restore/links.h"
#include "store/restore/metadata.h"

/* Neighbours share blocks, and the kernel creates one file at a time in a directory anyway. */
#define FILES_PER_TASK 256
#define BYTES_PER_TASK ((uint64_t)8 << 20)

/* A directory that is being filled. */
struct level {
	struct restoration *restoration;
	const struct folder *folder;
	GHashTable *selection;
	struct children children;
	atomic_bool holds_links; /* at any depth */
};

/* One subdirectory, or a run of other entries. */
struct portion {
	struct level *level;
	size_t first, end;
};

static void restore_level(struct level *level, const struct entry *directory, bool takes_metadata);

static void restore_subdirectory(struct level *parent, const struct entry *entry)
{
	struct restoration *restoration = parent->restoration;
	g_autofree char *path = path_join(parent->folder->path, entry->name);
	SCOPED(folder_close) struct folder folder = { .fd = -1, .path = path };
	struct level level = { .restoration = restoration,
			       .folder = &folder,
			       .selection = selection_below(parent->selection, entry->name) };
	struct error error;

	if (folder_enter(restoration, parent->folder, entry->name, &folder, &error) < 0) {
		restoration_lose(restoration, path, "", &error);
		return;
	}
	restore_level(&level, entry,
		      folder.fresh || (restoration->options->force && !level.selection));
	if (level.holds_links)
		parent->holds_links = true;
}

static void restore_portion(void *argument)
{
	const struct portion *portion = argument;
	struct level *level = portion->level;
	struct restoration *restoration = level->restoration;

	for (size_t i = portion->first; i < portion->end && !restoration_has_ended(restoration);
	     i++) {
		struct entry entry;

		children_entry(&level->children, i, &entry);
		if (S_ISDIR(entry.mode)) {
			restore_subdirectory(level, &entry);
		} else if (entry.link_count) {
			level->holds_links = true;
			links_restore(restoration, level->folder, &entry);
		} else {
			leaf_restore(restoration, level->folder, &entry);
		}
	}
}

static size_t end_of_portion(const struct children *children, size_t first)
{
	const size_t limit = MIN(children->count, first + FILES_PER_TASK);
	uint64_t bytes = 0;
	size_t end;

	for (end = first; end < limit && bytes < BYTES_PER_TASK; end++) {
		struct entry entry;

		children_entry(children, end, &entry);
		if (S_ISDIR(entry.mode))
			return MAX(end, first + 1);
		bytes += entry.size;
	}
	return end;
}

static void restore_children(struct level *level)
{
	g_autoptr(GArray) portions = g_array_new(false, false, sizeof(struct portion));
	struct pool *pool = level->restoration->job->pool;
	struct portion portion = { .level = level };
	struct task_group group = { 0 };

	for (; portion.first < level->children.count; portion.first = portion.end) {
		portion.end = end_of_portion(&level->children, portion.first);
		g_array_append_val(portions, portion);
	}
	if (portions->len == 1) {
		restore_portion(portions->data);
		return;
	}
	for (guint i = 0; i < portions->len; i++)
		pool_spawn(pool, &group, restore_portion,
			   &g_array_index(portions, struct portion, i));
	pool_wait(pool, &group);
}

/* A directory that an earlier restore left read-only must let its owner in once more. */
static void reclaim(const struct folder *folder)
{
	struct stat status;

	if (fstat(folder->fd, &status) == 0 && (status.st_mode & S_IRWXU) != S_IRWXU)
		fchmod(folder->fd, (status.st_mode & ALLPERMS) | S_IRWXU);
	metadata_drop_attributes(folder->fd);
}

/* The directory's own mode, default ACL and time come last, as its children would upset them. */
static void restore_level(struct level *level, const struct entry *directory, bool takes_metadata)
{
	struct restoration *restoration = level->restoration;
	const struct folder *folder = level->folder;
	const struct node node = { .fd = folder->fd,
				   .has_owner = folder->fresh && folder->uid == directory->uid &&
						folder->gid == directory->gid };
	struct error error;

	if (takes_metadata && !folder->fresh)
		reclaim(folder);
	if (children_open(restoration->objects, &directory->subtree, level->selection,
			  &level->children, &error) < 0)
		restoration_lose(restoration, folder->path, "", &error);
	restore_children(level);
	children_release(&level->children);
	if (takes_metadata && level->holds_links)
		links_defer_directory(restoration->links, folder, directory);
	else if (takes_metadata &&
		 metadata_apply(&node, directory, restoration->result, &error) < 0)
		restoration_lose(restoration, folder->path, "", &error);
}

void descent_run(struct restoration *restoration, const struct folder *destination,
		 const struct entry *top, GHashTable *selection)
{
	struct level level = { .restoration = restoration,
			       .folder = destination,
			       .selection = selection };
	const bool is_given_over =
		!selection && (restoration->options->force || folder_is_empty(destination));

	restore_level(&level, top, destination->fresh || is_given_over);
}
