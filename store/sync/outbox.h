/* A store's own updates, as far as its kept versions still hold them. They stay pinned. */
#pragma once

#include "store/sync/round.h"

/* Starts as { 0 }. */
struct outbox {
	struct store *store;
	GPtrArray *updates; /* oldest first; the store's newest is always among them */
	GArray *pins;
};

/* Loads the updates of @writer from the sequence @first on. */
int outbox_load(struct store *store, const struct writer_id *writer, uint64_t first,
		struct outbox *outbox, struct error *error);
void outbox_release(struct outbox *outbox);

/* The update with the highest sequence that is not above @sequence, or NULL. */
const struct update *outbox_up_to(const struct outbox *outbox, uint64_t sequence);
