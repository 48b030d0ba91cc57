/*
 * Whether a watched source is still there (invariant 7). A mount point without its disk, or a
 * directory that has just been made anew, looks like a source whose files were all deleted. For one
 * thread at a time. Every failure here is -ENOMEDIUM.
 */
#pragma once

#include "store/base/error.h"
#include "store/format/entry.h"

struct source;

/* Borrows the absolute @path. */
struct source *source_new(const char *path);
void source_free(struct source *source);

/* Polls with POLLPRI when the mount table changes. May be negative. */
int source_mounts_fd(const struct source *source);
/* Whether the mounts above, on or in the source have changed since this was last asked. */
bool source_mounts_changed(struct source *source);

/* Whether other machines may change it, which inotify does not see. */
bool source_is_remote(const struct source *source);

/* Before a scan. Returns 1 if the directory is not the one last approved, else 0. */
int source_examine(struct source *source, struct error *error);

/* After it: whether @tree may replace @base, which may be NULL. */
int source_approve(struct source *source, const struct entry *base, const struct entry *tree,
		   struct error *error);
