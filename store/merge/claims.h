/*
 * What each writer says of one path, and which of them still stand. For this folder alone.
 *
 * Every entry in a writer's tree has a mark, which tells it from what that writer had there before.
 * A writer that changes a path leaves a stamp on it, which lists the marks of the entries that it
 * saw other writers have there. Those are superseded; the rest are live. So the causally later
 * change wins, and a delete removes nothing that it had not seen.
 *
 * Without a stamp the mark is the entry's hash, so a path that no other writer has needs none.
 */
#pragma once

#include "store/merge/update.h"
#include "store/tree/directory.h"

/* The mark of an entry that its writer took over from another and has not changed: never live. */
#define MARK_INHERITED 0

/* One writer's part of a directory. Both are empty where it has none. */
struct side {
	const struct update *update;
	struct subtree tree, stamps;
};

struct claim {
	struct entry *entry; /* or NULL */
	struct entry *node;  /* of the tree of stamps: a directory, with or without one; or NULL */
	uint64_t mark;
	struct span superseded; /* pairs of a writer and a mark, in @node */
	bool has_stamp, is_live;
};

/* Starts as { 0 }. Position i of each array is that of writer i. */
struct claims {
	size_t count;
	struct claim *of;
	struct side *below; /* inside the path, if it is a directory */
};

int claims_find(struct objects *objects, const struct side *sides, size_t count, const char *name,
		struct claims *claims, struct error *error);
void claims_release(struct claims *claims);

/* The mark of @entry if the update @sequence stamps it, or for 0 if none does. */
uint64_t mark_of(const struct entry *entry, uint64_t sequence);

/* Appends the attributes of a node that has this stamp. */
void stamp_encode(uint64_t mark, struct span superseded, struct buffer *xattrs);

/* As directory_find(), but an absent name sets @entry to NULL. */
int find_if_present(struct objects *objects, const struct subtree *directory, const char *name,
		    struct entry **entry, struct error *error);

/* Empty unless @entry, which may be NULL, is a directory. */
static inline struct subtree subtree_of(const struct entry *entry)
{
	return entry && S_ISDIR(entry->mode) ? entry->subtree : (struct subtree){ 0 };
}

/* A directory that is the same on every machine, for the trees that the merge keeps for itself. */
static inline struct entry node_of(const char *name, const struct subtree *subtree)
{
	return (struct entry){ .name = name, .mode = S_IFDIR | 0700, .subtree = *subtree };
}
