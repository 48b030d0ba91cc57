/*
 * All that a long-lived process does beside serving a mount: watching, syncing, applying the saved
 * gc policy, running the user's command and showing its status. Each has a thread, which inherits
 * the caller's signal mask. One thread calls these, in the order in which they stand.
 */
#pragma once

#include "store/live/watcher.h"

/* With no source, remote or command there is only a status to show, and no thread. */
struct background_options {
	struct watcher_options watcher; /* its source may be NULL */
	const char *remote;		/* or NULL */
	bool lazy;
	const char *command;	 /* or NULL; it runs in the present working directory */
	const char *mount_point; /* or NULL; a mount then sets the version in the status */
	report_fn log;
	void *log_context;
};

struct background;

/* Borrows all. @job is for what the watcher does, and for the catch-up. */
int background_open(struct store *store, const struct background_options *options, struct job *job,
		    struct background **out, struct error *error);

/* This one is safe from any thread. */
struct reporter *background_reporter(struct background *background);

/* Publishes and syncs once. Fails only if trying again would not help. */
int background_catch_up(struct background *background, struct error *error);

int background_start(struct background *background, struct error *error);

/* Publishes what is pending, hands it on, and ends the threads. Returns how the publish went. */
int background_stop(struct background *background, struct error *error);

/* Stops it first if need be. Accepts NULL. */
void background_close(struct background *background);
