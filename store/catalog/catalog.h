/*
 * The catalog: an SQLite index of the log and the packs. All SQL lives in this folder.
 *
 * A struct catalog is either the store's own, where each call reads the latest commit and never
 * waits (invariant 6), or a transaction, which also sees its own writes. Both are safe from any
 * thread. A damaged database gives -EBADMSG.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "store/base/error.h"

#define CATALOG_FILE "catalog.db"

struct catalog;

/* The one row that every commit replaces. */
struct catalog_head {
	uint64_t current;      /* the current version, or 0 */
	uint64_t log_sequence; /* the last record applied */
	uint64_t generation;   /* grows with every commit, and across rebuilds */
};

/* Touches no file until it is used. */
struct catalog *catalog_new(const char *store_path);
/* Accepts NULL. */
void catalog_free(struct catalog *catalog);

const char *catalog_path(const struct catalog *catalog);

enum catalog_schema {
	CATALOG_ABSENT,
	CATALOG_OLDER,
	CATALOG_CURRENT
};

/* A newer schema is -ENOTSUP. */
int catalog_schema(struct catalog *catalog, enum catalog_schema *schema, struct error *error);

/* Lets go of the database if a repair has replaced its file. */
void catalog_refresh(struct catalog *catalog);

/* Deletes the database, for a rebuild. The caller holds the writer's lock. */
int catalog_discard(struct catalog *catalog, struct error *error);

/*
 * Starts a transaction; the caller holds the writer's lock. An absent or older schema is brought
 * up to date inside it. catalog_commit(), which is durable, and catalog_rollback() both free it.
 */
int catalog_begin(struct catalog *catalog, struct catalog **transaction, struct error *error);
int catalog_commit(struct catalog *transaction, struct error *error);
/* Accepts NULL. */
void catalog_rollback(struct catalog *transaction);

/* Moves the write-ahead log into the database, as far as readers allow, so that it stays small. */
void catalog_checkpoint(struct catalog *catalog);

int catalog_head(struct catalog *catalog, struct catalog_head *head, struct error *error);
int catalog_set_head(struct catalog *transaction, const struct catalog_head *head,
		     struct error *error);
