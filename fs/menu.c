#include "fs/menu.h"

#include <inttypes.h>
#include <xxhash.h>

#include "store/format/limits.h"

#define FIRST_HASHED_POSITION (2 * LIMIT_VERSION_NUMBER)

struct menu_item {
	uint64_t position;
	size_t name_offset;
	mode_t type;
};

struct menu_draft {
	GArray *items;
	struct buffer names;
};

/* A shared block: the items by position, then their names. */
struct menu {
	size_t count;
	struct menu_item items[];
};

struct request {
	struct view *view;
	const struct node *directory;
	menu_fill_fn fill;
};

static void add(struct menu_draft *draft, const char *name, mode_t type, uint64_t position)
{
	const struct menu_item item = { position, draft->names.size, type };

	g_array_append_val(draft->items, item);
	buffer_put_text(&draft->names, name);
}

void menu_add(struct menu_draft *draft, const char *name, mode_t type)
{
	add(draft, name, type, FIRST_HASHED_POSITION + (XXH3_64bits(name, strlen(name)) >> 2));
}

void menu_add_version(struct menu_draft *draft, const char *name, mode_t type, uint64_t number)
{
	add(draft, name, type, VIEW_FIRST_POSITION + number);
}

static int compare_items(const void *left, const void *right)
{
	const struct menu_item *a = left, *b = right;

	return (a->position > b->position) - (a->position < b->position);
}

static int load(void *context, const void **value, struct error *error)
{
	const struct request *request = context;
	struct menu_draft draft = { g_array_new(false, false, sizeof(struct menu_item)),
				    BUFFER_INIT };
	const int rc = request->fill(request->view, request->directory, &draft, error);
	const size_t count = draft.items->len;

	if (rc == 0) {
		struct menu *menu = shared_new(sizeof(*menu) + count * sizeof(struct menu_item) +
					       draft.names.size);

		g_array_sort(draft.items, compare_items);
		menu->count = count;
		if (count) {
			memcpy(menu->items, draft.items->data, count * sizeof(struct menu_item));
			memcpy(menu->items + count, draft.names.data, draft.names.size);
		}
		*value = menu;
	}
	g_array_unref(draft.items);
	buffer_release(&draft.names);
	return rc;
}

static size_t first_from(const struct menu *menu, uint64_t position)
{
	size_t low = 0, high = menu->count;

	while (low < high) {
		const size_t middle = low + (high - low) / 2;

		if (menu->items[middle].position < position)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

int menu_list(struct view *view, const struct node *directory, menu_fill_fn fill, uint64_t position,
	      view_visit_fn visit, void *context, struct error *error)
{
	SCOPED(shared_release) const struct menu *menu = NULL;
	g_autofree char *path = view_path(directory);
	struct catalog_head head;
	int rc = catalog_head(store_catalog(view->store), &head, error);

	if (rc == 0)
		rc = cache_get(
			view->menus,
			&(struct cache_key){ digest_of(span_of_text(path)), head.generation }, load,
			&(struct request){ view, directory, fill }, (const void **)&menu, error);
	if (rc != 0)
		return rc;
	for (size_t i; (i = first_from(menu, position)) < menu->count;) {
		const struct menu_item *item = &menu->items[i];
		const char *name = (const char *)(menu->items + menu->count) + item->name_offset;

		position = item->position + 1;
		if (!visit(context,
			   &(struct view_item){ name, node_inode_in(directory->inode, name),
						item->type, position, NULL }))
			break;
	}
	return 0;
}

static struct node *intern(struct view *view, struct node *parent, enum node_kind kind,
			   const struct entry *entry, const struct folder *folder)
{
	return nodes_intern(view->nodes,
			    &(struct node){ .kind = kind,
					    .inode = node_inode_in(parent->inode, entry->name),
					    .parent = parent,
					    .folder = folder,
					    .entry = entry });
}

struct node *menu_directory(struct view *view, struct node *parent, enum node_kind kind,
			    const char *name, const struct folder *folder)
{
	const struct entry entry = entry_new_directory(name, (struct timespec){ 0 });

	return intern(view, parent, kind, &entry, folder);
}

int menu_pointer(struct view *view, struct node *parent, const char *name, uint64_t number,
		 const char *path, struct node **pointer, struct error *error)
{
	SCOPED(version_release) struct version *version = NULL;
	g_autoptr(GString) target = g_string_new("");
	const int rc =
		catalog_version(store_catalog(view->store), number, VERSION_KEPT, &version, error);
	struct entry entry;

	if (rc < 0)
		return rc;
	for (const struct node *above = parent; above->parent; above = above->parent)
		g_string_append(target, "../");
	g_string_append_printf(target, "v%" PRIu64 "%s%s", number, *path ? "/" : "", path);
	entry = (struct entry){ .name = name,
				.mode = S_IFLNK | 0777,
				.uid = parent->entry->uid,
				.gid = parent->entry->gid,
				.mtime = version->time,
				.size = target->len,
				.target = target->str };
	*pointer = intern(view, parent, NODE_POINTER, &entry, NULL);
	return 0;
}
