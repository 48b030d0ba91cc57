/*
 * The inotify watches on a source's directories, and their events by path from its top. Adding and
 * removing are safe from any thread, but not while events are read.
 */
#pragma once

#include <stdint.h>
#include <sys/inotify.h>

#include "store/base/error.h"

struct watches;

/* Watches only that the absolute path @source goes on naming the same directory. */
int watches_open(const char *source, struct watches **out, struct error *error);
/* Accepts NULL. */
void watches_close(struct watches *watches);

/* Polls readable while there are events. */
int watches_fd(const struct watches *watches);

/* Watches the open directory that is at @path. */
void watches_add(struct watches *watches, int directory_fd, const char *path);
/* Stops watching @path and all below it. */
void watches_remove(struct watches *watches, const char *path);

/* Fails if any watch could not be added, as when the kernel's limit is reached. */
int watches_check(const struct watches *watches, struct error *error);

/* @mask and @cookie are those of a struct inotify_event. */
typedef void (*watches_visit_fn)(void *context, const char *path, uint32_t mask, uint32_t cookie);

enum watches_state {
	WATCHES_SOUND,
	WATCHES_OVERFLOWED, /* events were lost */
	WATCHES_UPROOTED    /* the source was moved or removed, or a part of it unmounted */
};

/*
 * Visits the events that are queued now. A directory that moves loses its watches, to get them back
 * when its new path is scanned. Watches that are not sound are only good for closing.
 */
enum watches_state watches_read(struct watches *watches, watches_visit_fn visit, void *context);
