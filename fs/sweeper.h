/*
 * Pushes files into the kernel's page cache ahead of a reader that takes them in listing order, as
 * tar, cp and grep do, which saves a round trip for each. Safe from any thread.
 */
#pragma once

#include "fs/session.h"

struct sweeper;

struct sweeper *sweeper_new(struct session *session);
/* Ends its thread. Requests must still be answered meanwhile, as a push can wait for a READ. */
void sweeper_stop(struct sweeper *sweeper);
void sweeper_free(struct sweeper *sweeper);

/* A file is being read from its start. */
void sweeper_note_read(struct sweeper *sweeper, struct node *file);
/* A directory has been listed. */
void sweeper_note_listing(struct sweeper *sweeper, const struct folder *folder);
