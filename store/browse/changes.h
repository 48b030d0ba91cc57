/* What differs between two trees. Safe from any thread. Failures are those of objects.h. */
#pragma once

#include "store/tree/directory.h"

/* Views that last for one visit. @before or @after is NULL where the path is absent. */
struct path_change {
	const char *path;
	const struct entry *before, *after;
};

enum change_detail {
	/* Non-directories, by what a Merkle root covers. A directory counts as absent. */
	CHANGES_OF_CONTENT,
	/* Everything that is kept, directories included. The top of a version is called ".". */
	CHANGES_OF_METADATA
};

/* Any result but 0 ends the walk, and is its result. */
typedef int (*change_visit_fn)(void *context, const struct path_change *change,
			       struct error *error);

/*
 * Visits the changes at and below @top->path, in byte order of their whole paths. It reads nothing
 * that the two sides share.
 */
int changes_each(struct objects *objects, const struct path_change *top, enum change_detail detail,
		 change_visit_fn visit, void *context, struct error *error);

struct change_counts {
	uint64_t added, modified, deleted;
};

/* Adds the changes of content to @counts, without reading a subtree that only one side has. */
int changes_count(struct objects *objects, const struct entry *before, const struct entry *after,
		  struct change_counts *counts, struct error *error);

/* As tree_find(), but where @top is NULL or has no @path, it succeeds and sets @entry to NULL. */
int changes_find_side(struct objects *objects, const struct entry *top, const char *path,
		      struct entry **entry, struct error *error);
