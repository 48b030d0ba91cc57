/*
 * The threads that read ahead for a mount.
 *
 * There is one fewer than there are CPUs, since the last belongs to the reader. While the reader
 * waits for bytes, the handler of its request uses that CPU to do the same work. So no CPU is idle
 * and no thread waits for one, which matters because waking a thread can cost as much as a read.
 *
 * With a volume that is far away, threads mostly wait. Then there are more, and handlers leave the
 * work to them.
 */
#pragma once

#include "store/base/thread_pool.h"
#include "store/volume/volumes.h"

struct workers {
	struct pool *pool; /* to pool_free() */
	unsigned count;
	bool want_help;
};

/* Threads start when they are first needed. */
struct workers workers_new(struct volumes *volumes, unsigned cpus);
