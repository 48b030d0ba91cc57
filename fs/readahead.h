/*
 * Pushes files into the kernel's page cache ahead of a reader that takes them in listing order, as
 * tar and grep do, which saves a round trip for each. Safe from any thread.
 *
 * Such a reader takes a cached file faster than we can read the next, so it would catch up and send
 * a READ for every file. Files are therefore read and pushed in batches. The READ that catches up
 * is answered only when the file after it has been pushed, and by then the rest of that batch is on
 * its way. Meanwhile its handler helps with the work; see workers.h.
 */
#pragma once

#include <fuse_lowlevel.h>

#include "fs/filesystem.h"

struct readahead;

/* Borrows both arguments. */
struct readahead *readahead_new(struct fuse_session *fuse, struct filesystem *fs);
/*
 * Ends all pushing. Requests must still be answered meanwhile, as a push can wait for a READ. This
 * and readahead_free() accept NULL.
 */
void readahead_stop(struct readahead *readahead);
void readahead_free(struct readahead *readahead);

/*
 * Notes that @file is being read from its start, and returns whether the reader goes in listing
 * order. It may set @next to the next file, with a reference, for readahead_wait().
 */
bool readahead_note_read(struct readahead *readahead, struct node *file, struct node **next);
/*
 * Call it before the reply. Gives @next a few milliseconds to be pushed, and releases it. A batch
 * that it has begun to help with is finished first. Accepts NULL.
 */
void readahead_wait(struct readahead *readahead, struct node *next);

/* The kernel has a node for every name in the stored @directory. Call it before the last reply. */
void readahead_note_listing(struct readahead *readahead, const struct node *directory);
