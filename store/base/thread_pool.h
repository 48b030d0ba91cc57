/*
 * A fork-join thread pool. A task may spawn tasks and wait for them; a thread that waits runs
 * queued tasks meanwhile, so never wait while holding a lock. Safe from any thread.
 */
#pragma once

#include <glib.h>
#include <stdbool.h>

/* Tasks recurse as deep as the tree that they walk. Untouched stack costs no memory. */
#define POOL_STACK_BYTES ((size_t)64 << 20)

struct pool;

/* Tasks that are awaited together. Starts as { 0 }, and must outlive pool_wait(). */
struct task_group {
	GQueue queued;
	GList link;
	unsigned unfinished;
	unsigned depth;
};

/* @threads counts the caller: with 1, each task runs in pool_wait(). Threads start on demand. */
struct pool *pool_new(unsigned threads);
void pool_free(struct pool *pool);
unsigned pool_threads(const struct pool *pool);

/* A group's tasks start in the order in which they were spawned. */
void pool_spawn(struct pool *pool, struct task_group *group, void (*run)(void *), void *argument);
void pool_wait(struct pool *pool, struct task_group *group);
/* Runs the next task of @group on this thread. Returns false if all of them have started. */
bool pool_help(struct pool *pool, struct task_group *group);

/* The calling thread's number in its pool, from 1; 0 for any other thread. */
unsigned pool_thread_number(void);

/* The CPUs that this process may use, by its affinity mask and its cgroup's quota. */
unsigned pool_available_cpus(void);
