/* Changing the catalog in transactions, and the head row that each of them replaces. */
#pragma once

#include "store/catalog/catalog.h"

/* The one row that every commit replaces. */
struct catalog_head {
	uint64_t current;      /* the current version, or 0 */
	uint64_t log_sequence; /* the last record applied */
	uint64_t generation;   /* grows with each commit that mounts follow, and across rebuilds */
};

/*
 * Starts a transaction; the caller holds the writer's lock. An absent or older schema is brought
 * up to date inside it. catalog_commit(), which is durable, and catalog_rollback() both free it.
 */
int catalog_begin(struct catalog *catalog, struct catalog **transaction, struct error *error);
int catalog_commit(struct catalog *transaction, struct error *error);
/* Accepts NULL. */
void catalog_rollback(struct catalog *transaction);

int catalog_head(struct catalog *catalog, struct catalog_head *head, struct error *error);
int catalog_set_head(struct catalog *transaction, const struct catalog_head *head,
		     struct error *error);
