/* The state of one mounted filesystem, which all kinds of directory share. It knows no FUSE. */
#pragma once

#include "fs/node_table.h"
#include "fs/prefetch.h"
#include "store/core/store.h"

/* The names at the top of the mount, beside v<N>. */
#define NAME_CURRENT "current"
#define NAME_TAGS "tags"
#define NAME_AT "at"
#define NAME_HISTORY "history"

struct filesystem {
	struct store *store;
	struct job *job; /* for warnings */
	struct node_table *nodes;
	struct node *root, *tags;
	struct workers workers;
	struct prefetch *prefetch;
	struct cache *listings; /* of virtual directories */
	/* The last version that was too damaged to be current, or 0. Each is warned of once. */
	atomic_uint_least64_t damaged_version;
	/* Rises once our caches are rid of erased bytes, and before the kernel's are. */
	atomic_uint purges;
};

/* One name of a listing. */
struct readdir_item {
	const char *name;
	uint64_t inode;
	mode_t type;
	uint64_t next; /* the position at which the listing goes on after it */
	/* In a stored directory, the model to give to node_table_intern(); else NULL. */
	const struct node *model;
};

/* Returns whether to go on. */
typedef bool (*readdir_visit_fn)(void *context, const struct readdir_item *item);

/* A listing's positions start here, after those of "." and "..". */
#define READDIR_FIRST_POSITION 2

/* Borrows @store and @job. */
struct filesystem *filesystem_new(struct store *store, struct job *job);
void filesystem_free(struct filesystem *fs);

/* Returns the node of the virtual directory @name, with a reference. @location may be NULL. */
struct node *filesystem_virtual_directory(struct filesystem *fs, struct node *parent,
					  enum node_kind kind, const char *name,
					  const struct directory_location *location);
