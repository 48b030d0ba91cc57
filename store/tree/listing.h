/* A directory's entries in byte order of their names, across its shards. */
#pragma once

#include "store/tree/directory.h"

/* Starts as { 0 }. Once filled, any thread may read it. */
struct listing {
	size_t count;
	struct listing_item *items;
	GPtrArray *shards;
};

int listing_open(struct objects *objects, const struct subtree *directory, struct listing *listing,
		 struct error *error);
void listing_release(struct listing *listing);

/* Views that live as long as the listing. */
const char *listing_name(const struct listing *listing, size_t position);
void listing_entry(const struct listing *listing, size_t position, struct entry *entry);

/* @before or @after is NULL where the name is absent. Any result but 0 ends the comparison. */
typedef int (*listing_compare_fn)(void *context, const struct entry *before,
				  const struct entry *after, struct error *error);

/*
 * Visits, in name order, the names whose entries are not entry_equal() in the two directories. It
 * does not descend, and reads no shard that they share. NULL stands for an empty directory.
 */
int listing_compare(struct objects *objects, const struct subtree *before,
		    const struct subtree *after, listing_compare_fn visit, void *context,
		    struct error *error);
