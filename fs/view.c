#include "fs/view.h"

#include <inttypes.h>

#include "fs/history.h"
#include "fs/menu.h"
#include "fs/pointers.h"
#include "fs/versions.h"
#include "store/base/path.h"

#define ROOT_INODE 1
#define MENU_CACHE_BYTES ((size_t)8 << 20)

struct view *view_new(struct store *store, struct job *job)
{
	const struct entry top = entry_new_directory("", (struct timespec){ 0 });
	struct view *view = g_new0(struct view, 1);

	view->store = store;
	view->job = job;
	view->nodes = nodes_new(store_locks(store));
	view->menus = cache_new(MENU_CACHE_BYTES);
	view->root = nodes_intern(
		view->nodes,
		&(struct node){ .kind = NODE_ROOT, .inode = ROOT_INODE, .entry = &top });
	view->tags = menu_directory(view, view->root, NODE_TAGS, POINTERS_TAGS, NULL);
	return view;
}

void view_free(struct view *view)
{
	cache_free(view->menus);
	nodes_free(view->nodes);
	g_free(view);
}

int view_lookup(struct view *view, struct node *parent, const char *name, struct node **child,
		struct error *error)
{
	switch (parent->kind) {
	case NODE_DIRECTORY:
		return versions_lookup(view, parent, name, child, error);
	case NODE_HISTORY:
		return history_lookup(view, parent, name, child, error);
	default:
		return pointers_lookup(view, parent, name, child, error);
	}
}

int view_list(struct view *view, struct node *directory, uint64_t position, view_visit_fn visit,
	      void *context, struct error *error)
{
	const struct node *parent = directory->parent ? directory->parent : directory;

	if (position < 1 &&
	    !visit(context, &(struct view_item){ ".", directory->inode, S_IFDIR, 1, NULL }))
		return 0;
	if (position < 2 &&
	    !visit(context, &(struct view_item){ "..", parent->inode, S_IFDIR, 2, NULL }))
		return 0;
	position = MAX(position, VIEW_FIRST_POSITION);
	if (directory->kind == NODE_DIRECTORY)
		return versions_list(view, directory, position, visit, context, error);
	return menu_list(view, directory,
			 directory->kind == NODE_HISTORY ? history_fill : pointers_fill, position,
			 visit, context, error);
}

int view_status(struct view *view, const struct node *node, struct stat *status,
		struct error *error)
{
	struct catalog_head head;
	int rc;

	versions_status(node, status);
	if (node->kind == NODE_DIRECTORY || node->kind == NODE_FILE || node->kind == NODE_POINTER)
		return 0;
	rc = catalog_head(store_catalog(view->store), &head, error);
	/* The kernel drops a cached listing when this moves, as it does with every commit. */
	status->st_mtim = (struct timespec){ (time_t)(head.generation / 1000000),
					     (long)(head.generation % 1000000 * 1000) };
	status->st_atim = status->st_ctim = status->st_mtim;
	status->st_mode = S_IFDIR | 0555;
	status->st_nlink = 1; /* to find(1): the subdirectories are not counted */
	return rc == 0 && node->kind == NODE_HISTORY ? history_restrict(view, node, status, error)
						     : rc;
}

bool view_is_cacheable(const struct node *node)
{
	const struct node *directory = node->kind == NODE_POINTER ? node->parent : node;

	return directory->kind != NODE_AT && directory->kind != NODE_HISTORY;
}

char *view_path(const struct node *node)
{
	g_autofree char *above = NULL;

	if (node->kind == NODE_FILE)
		above = g_strdup_printf("v%" PRIu64 "%s%s", node->folder->version,
					*node->folder->path ? "/" : "", node->folder->path);
	else
		above = node->parent ? view_path(node->parent) : g_strdup("");
	return path_join(above, node->entry->name);
}
