/*
 * The writer thread's work: it follows a source, and publishes what changes. It holds the writer's
 * lock only while it publishes. One thread at a time drives a watcher.
 */
#pragma once

#include "store/live/reporter.h"
#include "store/publish/snapshot.h"

/* For a time that the store's settings decide. */
#define WATCHER_FROM_SETTING UINT64_MAX

struct watcher_options {
	const char *source; /* absolute */
	const char *into;   /* this and the next as in struct scan_options */
	const char *const *excludes;
	uint64_t debounce_ms, max_delay_ms;
	uint64_t interval_ms; /* to poll; or 0 for inotify */
	/* Told of each version that the watcher adds, once every mount shows it. May be NULL. */
	void (*published)(void *context, const struct snapshot_result *result,
			  uint64_t duration_us);
	void *context;
};

struct watcher;

/* Borrows all that it is given. */
struct watcher *watcher_new(struct store *store, const struct watcher_options *options,
			    struct job *job, struct reporter *reporter);
/* Accepts NULL. */
void watcher_free(struct watcher *watcher);

/* Publishes the source as it is. Fails only if cancelled: all else is reported and tried again. */
int watcher_catch_up(struct watcher *watcher, struct error *error);

/*
 * Follows the source until the bell @stop_fd rings, and returns how the publish of what was then
 * pending went. The bell @commit_fd says that the store's settings may have changed.
 */
int watcher_run(struct watcher *watcher, int stop_fd, int commit_fd, struct error *error);
