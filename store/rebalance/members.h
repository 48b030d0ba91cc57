/*
 * Changing which volumes a store has. Each function but members_borrow() commits, and leaves the
 * moving of packs to a rebalance. A request that cannot be met is -EINVAL, and changes nothing.
 * @typed is how a user names a volume: by its place, or else its id.
 */
#pragma once

#include "store/history/writer.h"
#include "store/volume/roster.h"

/*
 * Makes an empty or absent place a volume, and sets @id. A place that has been one of this store's
 * before brings its packs back, and a volume that has turned up elsewhere is followed there.
 */
int members_add(struct writer *writer, const char *location, uint32_t weight, uint32_t *id,
		struct error *error);

/* Gives a volume another state, another weight or both, and sets @id. NULL leaves one as it is. */
int members_change(struct writer *writer, const char *typed, const enum member_state *state,
		   const uint32_t *weight, uint32_t *id, struct error *error);

/*
 * Starts a volume's leaving, and sets @id. With @force, gives up the packs that only it has if it
 * is offline, and sets @abandoned to their number.
 */
int members_remove(struct writer *writer, const char *typed, bool force, uint32_t *id,
		   uint64_t *abandoned, struct error *error);

/* Puts in the log which volumes have gone offline or come back. */
int members_record_states(struct writer *writer, struct error *error);

/* Lets the leaving volumes that hold no more packs go, and clears them as far as they answer. */
int members_retire(struct writer *writer, struct error *error);

/*
 * Sets @volume to the borrowed volume at @location, a place with a folder of packs, which it adds
 * to the writer's next record if need be. Touches no place.
 */
int members_borrow(struct writer *writer, const char *location, uint32_t *volume,
		   struct error *error);
