/*
 * Pushes files into the kernel's page cache ahead of a reader that takes them in listing order, as
 * tar, cp and grep do, which saves a round trip for each. Safe from any thread.
 *
 * Such a reader is faster than any push, and would catch up at every file. So files go in batches,
 * each from its last file to its first, and the READ that catches up is held until its batch is in.
 */
#pragma once

#include "fs/session.h"

struct sweeper;

struct sweeper *sweeper_new(struct session *session);
/* Ends its threads. Requests must still be answered meanwhile, as a push can wait for a READ. */
void sweeper_stop(struct sweeper *sweeper);
void sweeper_free(struct sweeper *sweeper);

/* A file is being read from its start. Returns what to give sweeper_hold() before the reply. */
struct node *sweeper_note_read(struct sweeper *sweeper, struct node *file);
/* Waits a few milliseconds at most for the file @next to be pushed. Accepts NULL. */
void sweeper_hold(struct sweeper *sweeper, struct node *next);

/* A directory has been listed. */
void sweeper_note_listing(struct sweeper *sweeper, const struct folder *folder);
