#include "fs/filesystem.h"

#define LISTING_CACHE_BYTES ((size_t)8 << 20)

struct filesystem *filesystem_new(struct store *store, struct job *job)
{
	const struct entry top = entry_new_directory("", (struct timespec){ 0 });
	struct filesystem *fs = g_new0(struct filesystem, 1);

	fs->store = store;
	fs->job = job;
	fs->nodes = node_table_new(store_locks(store));
	fs->workers = workers_new(store_volumes(store), pool_threads(job->pool));
	fs->prefetch = prefetch_new(store_objects(store), &fs->workers);
	fs->listings = cache_new(LISTING_CACHE_BYTES);
	fs->root = node_table_intern(
		fs->nodes,
		&(struct node){ .kind = NODE_ROOT, .inode = NODE_ROOT_ID, .entry = &top });
	fs->tags = filesystem_virtual_directory(fs, fs->root, NODE_TAGS, NAME_TAGS, NULL);
	return fs;
}

void filesystem_free(struct filesystem *fs)
{
	cache_free(fs->listings);
	prefetch_free(fs->prefetch);
	pool_free(fs->workers.pool);
	node_table_free(fs->nodes);
	g_free(fs);
}

struct node *filesystem_virtual_directory(struct filesystem *fs, struct node *parent,
					  enum node_kind kind, const char *name,
					  const struct directory_location *location)
{
	const struct entry entry = entry_new_directory(name, (struct timespec){ 0 });

	return node_table_intern(fs->nodes,
				 &(struct node){ .kind = kind,
						 .inode = node_inode_in(parent->inode, name),
						 .parent = parent,
						 .location = location,
						 .entry = &entry });
}
