#include "fs/node_table.h"

#include "store/base/mutex.h"
#include "store/base/refcount.h"

#define MAX_MISSES 1024

struct node_table {
	struct locks *locks;
	pthread_mutex_t mutex;
	GHashTable *all;
	GHashTable *versions; /* the nodes of top directories, by version number */
	uint32_t next_generation;
};

static guint node_hash(gconstpointer node)
{
	return (guint)((const struct node *)node)->inode;
}

/* A version link gets a new node whenever its target changes, so the kernel may cache targets. */
static gboolean node_equal(gconstpointer left, gconstpointer right)
{
	const struct node *a = left, *b = right;

	return a->inode == b->inode && a->kind == b->kind && a->parent == b->parent &&
	       entry_equal(a->entry, b->entry) &&
	       (a->kind == NODE_FILE || strcmp(a->entry->name, b->entry->name) == 0);
}

static void node_free(void *pointer)
{
	struct node *node = pointer;

	if (node->misses)
		g_hash_table_unref(node->misses);
	shared_unref(node->location);
	g_free((void *)node->entry);
	g_free(node);
}

static bool is_version_top(const struct node *node)
{
	return node->kind == NODE_DIRECTORY && node->location && !*node->location->path;
}

struct node_table *node_table_new(struct locks *locks)
{
	struct node_table *nodes = g_new(struct node_table, 1);

	nodes->locks = locks;
	nodes->mutex = BRIEF_MUTEX;
	nodes->all = g_hash_table_new_full(node_hash, node_equal, node_free, NULL);
	nodes->versions = g_hash_table_new(NULL, NULL);
	/* A file handle can outlive the daemon, whose successor may use the same addresses. */
	nodes->next_generation = g_random_int();
	return nodes;
}

void node_table_free(struct node_table *nodes)
{
	GHashTableIter iterator;
	void *version;

	g_hash_table_iter_init(&iterator, nodes->versions);
	while (g_hash_table_iter_next(&iterator, &version, NULL))
		locks_unpin(nodes->locks, GPOINTER_TO_SIZE(version));
	g_hash_table_unref(nodes->versions);
	g_hash_table_unref(nodes->all);
	pthread_mutex_destroy(&nodes->mutex);
	g_free(nodes);
}

static struct node *add(struct node_table *nodes, const struct node *model)
{
	struct node *node = g_new(struct node, 1);
	struct error cannot_happen; /* the caller has a pin, so ours only raises a count */

	*node = (struct node){ .kind = model->kind,
			       .generation = nodes->next_generation++,
			       .inode = model->inode,
			       .parent = model->parent,
			       .location = model->location ? shared_ref(model->location) : NULL,
			       .entry = entry_copy(model->entry) };
	if (node->parent)
		node->parent->references++;
	if (is_version_top(node) &&
	    g_hash_table_insert(nodes->versions, GSIZE_TO_POINTER(node->location->version), node))
		locks_pin(nodes->locks, node->location->version, &cannot_happen);
	g_hash_table_add(nodes->all, node);
	return node;
}

static struct node *acquire(struct node_table *nodes, const struct node *model, bool create)
{
	struct node *node;

	pthread_mutex_lock(&nodes->mutex);
	node = g_hash_table_lookup(nodes->all, model);
	if (!node && create)
		node = add(nodes, model);
	if (node)
		node->references++;
	pthread_mutex_unlock(&nodes->mutex);
	return node;
}

struct node *node_table_intern(struct node_table *nodes, const struct node *model)
{
	return acquire(nodes, model, true);
}

struct node *node_table_find_file(struct node_table *nodes,
				  const struct directory_location *directory,
				  const struct entry *file)
{
	SCOPED(buffer_release) struct buffer scratch = BUFFER_INIT;
	const struct node model = node_file_model(directory, file, &scratch);

	return acquire(nodes, &model, false);
}

struct node *node_table_find_version(struct node_table *nodes, uint64_t version)
{
	struct node *top;

	pthread_mutex_lock(&nodes->mutex);
	top = g_hash_table_lookup(nodes->versions, GSIZE_TO_POINTER(version));
	if (top)
		top->references++;
	pthread_mutex_unlock(&nodes->mutex);
	return top;
}

void node_table_release(struct node_table *nodes, struct node *node, uint64_t references)
{
	pthread_mutex_lock(&nodes->mutex);
	for (; node && (node->references -= references) == 0; references = 1) {
		struct node *parent = node->parent;

		if (is_version_top(node) &&
		    g_hash_table_remove(nodes->versions, GSIZE_TO_POINTER(node->location->version)))
			locks_unpin(nodes->locks, node->location->version);
		g_hash_table_remove(nodes->all, node);
		node = parent;
	}
	pthread_mutex_unlock(&nodes->mutex);
}

GPtrArray *node_table_select(struct node_table *nodes,
			     bool (*wanted)(const struct node *, const void *), const void *context)
{
	GPtrArray *selected = g_ptr_array_new();
	GHashTableIter iterator;
	void *key;

	pthread_mutex_lock(&nodes->mutex);
	g_hash_table_iter_init(&iterator, nodes->all);
	while (g_hash_table_iter_next(&iterator, &key, NULL)) {
		struct node *node = key;

		if (wanted(node, context)) {
			node->references++;
			g_ptr_array_add(selected, node);
		}
	}
	pthread_mutex_unlock(&nodes->mutex);
	return selected;
}

void node_table_release_all(struct node_table *nodes, GPtrArray *selected)
{
	for (guint i = 0; i < selected->len; i++)
		node_table_release(nodes, selected->pdata[i], 1);
	g_ptr_array_unref(selected);
}

size_t node_table_count(struct node_table *nodes)
{
	size_t count;

	pthread_mutex_lock(&nodes->mutex);
	count = g_hash_table_size(nodes->all);
	pthread_mutex_unlock(&nodes->mutex);
	return count;
}

bool node_table_holds_version(struct node_table *nodes, uint64_t version)
{
	bool held;

	pthread_mutex_lock(&nodes->mutex);
	held = g_hash_table_contains(nodes->versions, GSIZE_TO_POINTER(version));
	pthread_mutex_unlock(&nodes->mutex);
	return held;
}

bool node_table_note_miss(struct node_table *nodes, struct node *directory, const char *name)
{
	bool noted;

	pthread_mutex_lock(&nodes->mutex);
	if (!directory->misses)
		directory->misses = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
	noted = g_hash_table_size(directory->misses) < MAX_MISSES;
	if (noted)
		g_hash_table_add(directory->misses, g_strdup(name));
	pthread_mutex_unlock(&nodes->mutex);
	return noted;
}

char **node_table_misses(struct node_table *nodes, struct node *directory)
{
	g_autofree void **names = NULL;
	char **copy;

	pthread_mutex_lock(&nodes->mutex);
	names = directory->misses ? g_hash_table_get_keys_as_array(directory->misses, NULL)
				  : g_new0(void *, 1);
	copy = g_strdupv((char **)names);
	pthread_mutex_unlock(&nodes->mutex);
	return copy;
}
