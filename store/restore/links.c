#include "store/restore/links.h"

#include "store/restore/leaf.h"
#include "store/restore/metadata.h"

/* An entry, and the directory that holds it or that it is. */
struct site {
	struct entry *entry;
	const struct site *original; /* of a further name */
	bool restored;		     /* of an original */
	char directory[];
};

struct links {
	pthread_mutex_t mutex;
	GHashTable *originals;
	GPtrArray *further_names;
	GPtrArray *directories;
};

static struct site *site_new(const struct folder *folder, const struct entry *entry)
{
	const size_t size = strlen(folder->path) + 1;
	struct site *site = g_malloc0(sizeof(*site) + size);

	site->entry = entry_copy(entry);
	memcpy(site->directory, folder->path, size);
	return site;
}

static void site_free(void *pointer)
{
	struct site *site = pointer;

	g_free(site->entry);
	g_free(site);
}

static guint hash_site(const void *site)
{
	return g_int64_hash(&((const struct site *)site)->entry->link_id);
}

/* After a merge, names with one link_id can differ, and are then different files. */
static gboolean is_same_file(const void *a, const void *b)
{
	return entry_equal(((const struct site *)a)->entry, ((const struct site *)b)->entry);
}

struct links *links_new(void)
{
	struct links *links = g_new(struct links, 1);

	pthread_mutex_init(&links->mutex, NULL);
	links->originals = g_hash_table_new_full(hash_site, is_same_file, site_free, NULL);
	links->further_names = g_ptr_array_new_with_free_func(site_free);
	links->directories = g_ptr_array_new_with_free_func(site_free);
	return links;
}

void links_free(struct links *links)
{
	g_ptr_array_unref(links->directories);
	g_ptr_array_unref(links->further_names);
	g_hash_table_unref(links->originals);
	pthread_mutex_destroy(&links->mutex);
	g_free(links);
}

void links_restore(struct restoration *restoration, const struct folder *folder,
		   const struct entry *entry)
{
	struct links *links = restoration->links;
	struct site *site = site_new(folder, entry);

	pthread_mutex_lock(&links->mutex);
	site->original = g_hash_table_lookup(links->originals, site);
	if (site->original)
		g_ptr_array_add(links->further_names, site);
	else
		g_hash_table_add(links->originals, site);
	pthread_mutex_unlock(&links->mutex);
	if (!site->original)
		site->restored = leaf_restore(restoration, folder, entry);
}

void links_defer_directory(struct links *links, const struct folder *folder,
			   const struct entry *entry)
{
	pthread_mutex_lock(&links->mutex);
	g_ptr_array_add(links->directories, site_new(folder, entry));
	pthread_mutex_unlock(&links->mutex);
}

static void add_name(struct restoration *restoration, const struct folder *destination,
		     const struct site *site)
{
	SCOPED(folder_close) struct folder here = { .fd = -1, .path = site->directory };
	SCOPED(folder_close) struct folder there = { .fd = -1, .path = site->original->directory };
	struct error error;

	if (folder_reopen(destination, &here, &error) < 0)
		restoration_lose(restoration, here.path, site->entry->name, &error);
	else if (site->original->restored && folder_reopen(destination, &there, &error) == 0)
		leaf_link(restoration, &here, site->entry, &there, site->original->entry->name);
	else
		leaf_restore(restoration, &here, site->entry);
}

static void finish_directory(struct restoration *restoration, const struct folder *destination,
			     const struct site *site)
{
	SCOPED(folder_close) struct folder folder = { .fd = -1, .path = site->directory };
	struct error error;

	if (folder_reopen(destination, &folder, &error) < 0 ||
	    metadata_apply(&(struct node){ .fd = folder.fd }, site->entry, restoration->result,
			   &error) < 0)
		restoration_lose(restoration, folder.path, "", &error);
}

void links_finish(struct restoration *restoration, const struct folder *destination)
{
	const struct links *links = restoration->links;

	for (guint i = 0; i < links->further_names->len && !restoration_has_ended(restoration); i++)
		add_name(restoration, destination, links->further_names->pdata[i]);
	for (guint i = 0; i < links->directories->len; i++)
		finish_directory(restoration, destination, links->directories->pdata[i]);
}
