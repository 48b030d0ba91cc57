/* Applying the other writers' updates. */
#pragma once

#include "store/sync/round.h"

/* Applies all that can be, and reports the rest in round->result->gaps. */
int receive_updates(struct round *round, struct error *error);
