/*
 * What a store remembers of a remote. It saves work and guards against mistakes; no version depends
 * on it, and one that is damaged counts as saying only that the remote is known.
 */
#pragma once

#include "store/sync/remote.h"

struct ledger {
	bool is_known; /* not stored: whether there is a ledger at all */
	bool is_lazy;  /* the store may have borrowed packs from it */
	struct writer_id writer;
	uint64_t sent;		 /* the last update of @writer that the store has set out to send */
	struct digest last_sent; /* its update_digest() */
	struct digest own_files; /* of the names and sizes in the folder of @writer, as left */
};

/* A ledger with the remote that it is of. */
struct ledger_entry {
	struct ledger ledger;
	char location[];
};

/* Returns an entry to g_free(), or NULL if @file is damaged. */
struct ledger_entry *ledger_decode(struct span file);

int ledger_load(struct remote *remote, struct ledger *ledger, struct error *error);
/* Durably, unless it says that already. */
int ledger_save(struct remote *remote, const struct ledger *ledger, struct error *error);

/* Returns an array that owns the struct ledger_entry of every remote that @store knows. */
GPtrArray *ledgers_list(struct store *store);
