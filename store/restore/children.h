/* The entries of one directory that are to be restored. */
#pragma once

#include "store/restore/selection.h"
#include "store/tree/listing.h"

/* Starts as { 0 }. In name order, which is how they lie in the packs. */
struct children {
	size_t count;
	struct listing listing;
	GPtrArray *picked; /* in place of the listing, if it is only some of them */
};

/*
 * Finds those that @selection names, or all for NULL. After a failure, which is one of objects.h,
 * @children still holds all that could be read.
 */
int children_open(struct objects *objects, const struct subtree *directory, GHashTable *selection,
		  struct children *children, struct error *error);
void children_release(struct children *children);

/* A view that lives as long as @children. */
void children_entry(const struct children *children, size_t position, struct entry *entry);
