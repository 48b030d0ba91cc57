/* Whether a place is the remote that the user takes it for. */
#pragma once

#include "store/sync/round.h"

/*
 * Lists the remote, and creates the directory of a new one. Returns 1 if the remote shares a writer
 * with the store, and 0 if it need not; -ENODEV if it is absent or has been emptied, else -EINVAL.
 */
int admit_remote(struct round *round, struct error *error);
