/*
 * Joins what is found in the successive contents of one path, so that a line which outlives many
 * edits is reported once, with all its versions. For one thread.
 */
#pragma once

#include "store/search/lines.h"

/* Valid during the visit. */
struct hit {
	const char *path;
	const struct finding *finding;
	const struct range *ranges;
	size_t range_count;
};

/* Any result but 0 ends the search, which returns it. */
typedef int (*hit_visit_fn)(void *context, const struct hit *hit, struct error *error);

struct collator;

struct collator *collator_new(hit_visit_fn visit, void *context);
void collator_free(struct collator *collator);

/*
 * Adds a finding of the content that @path had in @range; contents come oldest first. Past a bound
 * on memory it flushes, and a line is then reported in several parts.
 */
int collator_add(struct collator *collator, const char *path, struct range range,
		 const struct finding *finding, struct error *error);

/* Visits all that was added: by line number if lines have them, and then as they first appeared. */
int collator_flush(struct collator *collator, const char *path, struct error *error);
