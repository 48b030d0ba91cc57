/* The largest files of a search, in memory that follows how many are asked for. */
#pragma once

#include "store/search/sweep.h"

/*
 * Visits the @count paths with the largest regular files, largest first and then in byte order;
 * each once, with the sightings in which it has its largest size. Narrows the search's criteria.
 */
int largest_files(struct search *search, uint64_t count, trail_visit_fn visit, void *context,
		  struct error *error);
