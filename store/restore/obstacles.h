/* Finding out, before anything is written, whether a restore would overwrite something. */
#pragma once

#include "store/restore/children.h"
#include "store/restore/folder.h"

/* Returns -EEXIST, naming the first such path. What it cannot read is left to the restore. */
int obstacles_check(const struct restoration *restoration, const struct folder *folder,
		    const struct entry *directory, GHashTable *selection, struct error *error);
