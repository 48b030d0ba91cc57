/*
 * The threads that read ahead for a mount.
 *
 * There is one fewer than there are CPUs, but at least one, since the last CPU belongs to the
 * reader. While the reader waits for bytes, the handler of its request uses that CPU to do the same
 * work. So no CPU is idle and no thread waits for one, which matters because waking a thread can
 * cost as much as a read.
 *
 * With several volumes, that work could hold up a request on a disk or a server that it does not
 * need. Then handlers leave it to the workers, and there are more of those.
 */
#pragma once

#include "store/base/thread_pool.h"
#include "store/volume/volumes.h"

struct workers {
	struct pool *pool; /* to pool_free() */
	unsigned count;
	struct volumes *volumes;
};

/* Borrows @volumes. Threads start when they are first needed. */
struct workers workers_new(struct volumes *volumes, unsigned cpus);

bool workers_want_help(const struct workers *workers);
