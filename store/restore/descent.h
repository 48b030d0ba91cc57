/* Restoring a tree from the top down, with a task for each directory and each run of files. */
#pragma once

#include "store/restore/children.h"
#include "store/restore/folder.h"

/* Failures go to @restoration. Hard links are left for links_finish(). */
void descent_run(struct restoration *restoration, const struct folder *destination,
		 const struct entry *top, GHashTable *selection);
