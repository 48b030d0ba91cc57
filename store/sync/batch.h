/*
 * A batch: the steps that one commit applies. It is planned without the writer's lock, which checks
 * that all the objects of each step are to be had, and fetches their metadata.
 */
#pragma once

#include "store/sync/lookup.h"

struct batch {
	struct lookup *lookup;
	struct pinned_state pinned; /* its updates and clock move on with each step; its tree not */
	struct clock start;
	GArray *steps;
	GHashTable *present;	  /* objects that the store had when the batch looked */
	GHashTable *chunks;	  /* to fetch */
	GHashTable *fetched;	  /* the metadata in lookup->objects */
	GArray *fetched_in_order; /* of struct pack_object; neighbours in a tree share a block */
	uint64_t step_bytes;
};

/* @batch is to be released whatever the outcome. Borrows @lookup. */
int batch_start(struct lookup *lookup, struct batch *batch, struct error *error);
void batch_release(struct batch *batch);

bool batch_is_full(const struct batch *batch);

/* Adds @step, an array of updates. If one lacks its data, returns -EBADMSG and sets @lacking. */
int batch_add(struct batch *batch, GPtrArray *step, const struct update **lacking,
	      struct error *error);

/*
 * Fetches the file data, and commits a version for each step. Returns -EAGAIN, to be planned again,
 * if a pack proved damaged or the store has changed under the plan. With @keep_lock gc cannot take
 * away what has been fetched.
 */
int batch_apply(struct batch *batch, bool keep_lock, struct error *error);
