/*
 * Goes through a version's directories ahead of a reader that walks them depth first, and
 * prefetches their small files. Safe from any thread.
 *
 * A file can be pushed only once the kernel has listed its directory, and the reader wants it at
 * once. With this it is decompressed and verified by then, on a CPU that would have been idle.
 */
#pragma once

#include "fs/filesystem.h"

struct lookahead;

/* Borrows @fs. */
struct lookahead *lookahead_new(struct filesystem *fs);
void lookahead_free(struct lookahead *lookahead);

/*
 * The reader has listed the stored @directory. Returns whether there is enough to do by now to be
 * worth waking a thread.
 */
bool lookahead_follow(struct lookahead *lookahead, const struct node *directory);
/* Does a little of the work. False if it is far enough ahead, or another thread is at it. */
bool lookahead_step(struct lookahead *lookahead);
