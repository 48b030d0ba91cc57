/* Searching the contents of files, on all threads. */
#pragma once

#include "store/search/collator.h"

/*
 * Visits what is found in the regular files that pass the search's criteria, which it narrows to
 * them: on the calling thread, and in byte order of the paths, whatever the number of threads. Each
 * distinct content is read once, within the bounds of a cache. A file that cannot be searched is
 * noted in @search, and is no failure. @visit ends the search by returning a positive number.
 *
 * With lines of context, each content of a path is reported by itself; otherwise they are collated.
 */
int grep_files(struct search *search, const struct lines_options *options, hit_visit_fn visit,
	       void *context, struct error *error);
