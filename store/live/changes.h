/*
 * What may have changed in a source since its last scan, as far as inotify's events tell.
 *
 * They do not tell all: a write through a hard link names only that link. A scan that meets the
 * link looks for the others, but the link may be gone by then. Events that leave room for this
 * raise a doubt, which only a scan of everything settles.
 */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

struct changes;

/* Monotonic microseconds; 0 for "not so". */
struct change_times {
	gint64 first_us, last_us; /* of the pending changes */
	gint64 doubt_us;
};

/* Starts with everything pending. Borrows the path @source. */
struct changes *changes_new(const char *source);
void changes_free(struct changes *changes);

/* Takes in one event; it is a watches_visit_fn, with the changes as its context. */
void changes_note(void *context, const char *path, uint32_t mask, uint32_t cookie);
void changes_note_everything(struct changes *changes);
/* Call it when all the events that were queued have been noted. */
void changes_end_of_events(struct changes *changes);

struct change_times changes_times(const struct changes *changes);

/* Returns scan_options.only, valid until changes_end_scan(). Nothing is pending after it. */
const char *const *changes_begin_scan(struct changes *changes);
/* For scan_options.passing_over. This one is safe from any thread. */
void changes_pass_over(struct changes *changes, const char *path, int reason);
/*
 * @whole says that everything was scanned. Returns whether something was unreadable for a reason
 * that may pass without an event, which raises a doubt too.
 */
bool changes_end_scan(struct changes *changes, bool whole);
