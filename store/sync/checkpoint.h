/* Writing checkpoints: the newest update of every writer, which together are a merged state. */
#pragma once

#include "store/sync/round.h"

/*
 * Writes one if the store has sent something and the best one is far behind, if those that its
 * cleaning relied on are lost, or if the store has updates of other writers that the remote lacks,
 * whose objects it then sends too.
 */
int checkpoint_write_if_due(struct round *round, struct error *error);
