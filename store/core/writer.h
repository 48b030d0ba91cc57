/*
 * The one way to change a store. A writer holds the kernel lock from open to close, and may commit
 * many times between. A commit makes the packs durable, writes the record to the log, commits the
 * catalog and replaces version.bin, in that order (invariants 1 and 2).
 *
 * One thread drives a writer; its stage and its catalog are safe from any. After a failure the
 * only call left is writer_close().
 */
#pragma once

#include "store/core/store.h"
#include "store/objects/stage.h"

struct writer;

/* Waits for the lock, then finishes or clears away what a dead writer left. */
int writer_open(struct store *store, const char *purpose, struct job *job, struct writer **writer,
		struct error *error);

/* Brings a new transaction into the state that the log describes, and sets its head. */
typedef int (*writer_rebuild_fn)(void *context, struct catalog *transaction, struct error *error);

/* Waits for the lock, discards the catalog and has @rebuild fill a new one, for the first commit.
 */
int writer_open_rebuilding(struct store *store, struct job *job, writer_rebuild_fn rebuild,
			   void *context, struct writer **writer, struct error *error);

/* Discards what is not committed, unlocks, and waits until every mount shows what is. Takes NULL.
 */
void writer_close(struct writer *writer);
/* For SCOPED(). */
void writer_release(struct writer **writer);

struct store *writer_store(struct writer *writer);
struct job *writer_job(struct writer *writer);
/* The open transaction and its stage. Each commit replaces both. */
struct catalog *writer_catalog(struct writer *writer);
struct stage *writer_stage(struct writer *writer);

/* Applies @operation to the transaction, and adds it to the next record. */
int writer_add(struct writer *writer, const struct operation *operation, struct error *error);

/* Adds an OPERATION_ERASE or an OPERATION_UNERASE for each of the set of digests @chunks. */
int writer_add_erased(struct writer *writer, enum operation_type type, GHashTable *chunks,
		      struct error *error);

/* With no operations it writes no record, but still commits packs and wakes the mounts. */
int writer_commit(struct writer *writer, struct error *error);

/*
 * The same for a step that only moves objects. Mounts are not asked to let go of dropped versions,
 * which takes each of them most of a second while one is in use.
 */
int writer_commit_packs(struct writer *writer, struct error *error);

/* Waits until every mount shows the last commit, and has let go of what it could. */
void writer_await_mounts(struct writer *writer);
