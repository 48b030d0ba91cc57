/*
 * A store that was copied or restored shares its identity with another. Whichever finds updates in
 * its sequence that it did not write leaves the sequence to the other, and goes on as a new writer.
 */
#pragma once

#include "store/sync/outbox.h"

/*
 * Compares what the remote has of @writer with @outbox, which holds all the store's own updates.
 * Returns 0 if they agree, or 1 once the store has a new identity.
 */
int fork_if_shared(struct round *round, const struct writer_id *writer, const struct outbox *outbox,
		   struct error *error);
