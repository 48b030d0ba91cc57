/*
 * Pushes a directory's small files into the kernel's page cache, a batch at a time. Safe from any
 * thread, but a push blocks while a READ of that file is unanswered.
 */
#pragma once

#include <fuse_lowlevel.h>

#include "fs/filesystem.h"

#define PUSH_BATCH_FILES 32

/* The next file to push in a directory, and how many more bytes may be pushed from there. */
struct push_cursor {
	const struct directory_location *location;
	size_t shard, position;
	int64_t bytes_left;
};

/* Starts with only its first two fields set. */
struct push_batch {
	size_t max_files;     /* PUSH_BATCH_FILES at most */
	bool only_prefetched; /* it ends before a file that would have to be read */

	struct node *files[PUSH_BATCH_FILES];
	const void *contents[PUSH_BATCH_FILES]; /* shared blocks; NULL until they are read */
	size_t count, bytes;
	unsigned purges; /* fs->purges before any of them was read */
};

/* Whether this kernel can be given files at all. */
bool push_is_safe(void);

/* Claims the next files at @cursor. Returns whether the cursor has more to do. */
bool push_batch_fill(struct filesystem *fs, struct push_cursor *cursor, struct push_batch *batch);

/*
 * Reads and pushes the files of @batch, and releases them. One that cannot be read is skipped: the
 * kernel will ask for it, and that READ reports the error.
 */
void push_batch_send(struct filesystem *fs, struct fuse_session *fuse, struct push_batch *batch);
