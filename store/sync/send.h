/* Sending a store's own updates: their objects first, so that no update is there without them. */
#pragma once

#include "store/sync/round.h"

/*
 * If the store's folder on the remote is not as it left it, checks all that is there, sends again
 * what is missing, and takes a new identity if another store has written to it. Keeps the ledger's
 * writer and last update. Returns 1 if it may have left something to tidy, else 0.
 */
int send_updates(struct round *round, struct error *error);

/* The value for ledger.own_files. */
struct digest send_digest_own_files(const struct round *round);

/* Sets @update to the newest of @writer's own files, as a view; NULL if that is absent or damaged.
 */
int send_find_newest(struct remote *remote, const struct writer_id *writer,
		     const struct update **update, struct error *error);
