/* A path's trail: what it was in each kept version, told by its changes. Safe from any thread. */
#pragma once

#include "store/base/pool.h"
#include "store/tree/directory.h"

struct trail_point {
	uint64_t number;	   /* holds from this version until the next point */
	const struct entry *entry; /* NULL where the path was deleted */
};

/*
 * A shared block, to shared_unref(). It has a point wherever anything changed, metadata included,
 * oldest first; none at all for a path that never was.
 */
struct trail {
	uint64_t damaged; /* a version that could not be read and is passed over, or 0 */
	size_t count;
	struct trail_point points[];
};

/* Whether the path was added, deleted or given other content at @position. */
static inline bool trail_changes_content(const struct trail *trail, size_t position)
{
	return position == 0 || !entry_same_content(trail->points[position - 1].entry,
						    trail->points[position].entry);
}

/* @path is normalized. @pool may be NULL. Needs no pins: it starts again if gc gets in its way. */
int trail_find(struct catalog *catalog, struct objects *objects, struct pool *pool,
	       const char *path, const struct trail **trail, struct error *error);
