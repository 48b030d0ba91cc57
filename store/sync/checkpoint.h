/* Writing checkpoints: the newest update of every writer, which together are a merged state. */
#pragma once

#include "store/sync/round.h"

/*
 * Writes one if the store has sent something and the best one is far behind, or if the store has
 * updates of other writers that the remote lacks; it then sends their objects too.
 */
int checkpoint_write_if_due(struct round *round, struct error *error);
