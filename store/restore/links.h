/*
 * Hard links. The first name of a file is restored when the descent meets it, and its other names
 * after the descent, when no thread can still be writing it. The directories above any of them
 * wait longer still for their metadata: a link would change their times, and their modes might bar
 * the way to it.
 */
#pragma once

#include "store/restore/folder.h"

struct links *links_new(void);
void links_free(struct links *links);

/* Restores @entry, which has several names, now or later. Safe from any thread. */
void links_restore(struct restoration *restoration, const struct folder *folder,
		   const struct entry *entry);

/* Leaves the metadata of @folder for later. Children come before parents. Safe from any thread. */
void links_defer_directory(struct links *links, const struct folder *folder,
			   const struct entry *entry);

/* Does what was left, once the descent has ended. */
void links_finish(struct restoration *restoration, const struct folder *destination);
