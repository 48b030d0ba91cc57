/*
 * Keeping a writer's files few: small ones of a size are merged once there are enough of them, so
 * each byte is rewritten only a few times. A file goes only once its successor is there.
 */
#pragma once

#include "store/sync/depot.h"
#include "store/sync/round.h"

#define TIDY_LOOSE_UPDATES 50
/* A file of this many updates is merged no further. */
#define TIDY_FULL_RANGE 512

/* Packs the store's older updates, and merges its small packs. */
int tidy_own_files(struct round *round, struct error *error);

/*
 * Replaces the store's own @packs, each a struct remote_pack of one class, by one of the blocks
 * that blocks_copy() picks for @wanted. A damaged pack is warned of and stays.
 */
int tidy_rewrite_packs(struct round *round, const GPtrArray *packs, GHashTable *wanted,
		       struct error *error);
