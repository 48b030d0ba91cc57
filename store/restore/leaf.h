/* Restoring one non-directory: whole, or not at all. */
#pragma once

#include "store/restore/folder.h"

/* Makes @entry in @folder, and counts it or its loss. Returns whether it is there. */
bool leaf_restore(struct restoration *restoration, const struct folder *folder,
		  const struct entry *entry);

/* Makes @entry as a hard link to @original_name in @original_folder, or else as a copy. */
void leaf_link(struct restoration *restoration, const struct folder *folder,
	       const struct entry *entry, const struct folder *original_folder,
	       const char *original_name);
