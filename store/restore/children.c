#include "store/restore/children.h"

static int compare_names(const void *a, const void *b)
{
	return strcmp((*(struct entry *const *)a)->name, (*(struct entry *const *)b)->name);
}

static int pick_selected(struct objects *objects, const struct subtree *directory,
			 GHashTable *selection, GPtrArray *picked, struct error *error)
{
	GHashTableIter iterator;
	void *name;
	int rc = 0;

	g_hash_table_iter_init(&iterator, selection);
	while (g_hash_table_iter_next(&iterator, &name, NULL)) {
		struct entry *entry;

		if (directory_find(objects, directory, name, &entry, error) == 0)
			g_ptr_array_add(picked, entry);
		else
			rc = error_code(error->code);
	}
	return rc;
}

/* One damaged shard of a large directory need not cost the others. */
static void pick_readable(struct objects *objects, const struct subtree *directory,
			  GPtrArray *picked)
{
	for (size_t i = 0; i < shard_count_for(directory->entries); i++) {
		SCOPED(shared_release) const struct shard *shard = NULL;
		struct error ignored;
		struct entry entry;

		if (directory_shard(objects, directory, i, &shard, &ignored) < 0)
			continue;
		for (size_t position = 0; position < shard_size(shard); position++) {
			shard_entry(shard, position, &entry);
			g_ptr_array_add(picked, entry_copy(&entry));
		}
	}
}

int children_open(struct objects *objects, const struct subtree *directory, GHashTable *selection,
		  struct children *children, struct error *error)
{
	int rc = 0;

	if (!selection) {
		rc = listing_open(objects, directory, &children->listing, error);
		children->count = children->listing.count;
		if (rc == 0)
			return 0;
	}
	children->picked = g_ptr_array_new_with_free_func(g_free);
	if (rc < 0)
		pick_readable(objects, directory, children->picked);
	else
		rc = pick_selected(objects, directory, selection, children->picked, error);
	g_ptr_array_sort(children->picked, compare_names);
	children->count = children->picked->len;
	return rc;
}

void children_release(struct children *children)
{
	listing_release(&children->listing);
	g_clear_pointer(&children->picked, g_ptr_array_unref);
}

void children_entry(const struct children *children, size_t position, struct entry *entry)
{
	if (children->picked)
		*entry = *(const struct entry *)children->picked->pdata[position];
	else
		listing_entry(&children->listing, position, entry);
}
