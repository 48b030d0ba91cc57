/*
 * The walk under find and grep. It goes down all the selected versions at once, so it comes to each
 * path a single time, while other threads list the directories that lie just ahead.
 */
#pragma once

#include "store/search/search.h"

struct sighting {
	struct range range;
	struct entry entry;
};

/* A path, and what passed the criteria there, oldest first. Valid during the visit. */
struct trail {
	const char *path;
	const struct sighting *sightings;
	size_t count;
};

/* Any result but 0 ends the search, which returns it. */
typedef int (*trail_visit_fn)(void *context, const struct trail *trail, struct error *error);

/*
 * Visits the paths that pass, on the calling thread and in byte order, whatever the number of
 * threads. What cannot be read is noted in @search, and is no failure.
 */
int search_sweep(struct search *search, trail_visit_fn visit, void *context, struct error *error);
