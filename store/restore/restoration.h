/* What the parts of one restore share. For this folder alone. Safe from any thread. */
#pragma once

#include "store/restore/restore.h"

struct restoration {
	struct objects *objects;
	const struct restore_options *options;
	struct job *job;
	struct restore_result *result;
	struct stat store_status;
	struct links *links;
	struct failure failure; /* one that ends the work */
};

/* Whether the work has failed or was cancelled. */
bool restoration_has_ended(struct restoration *restoration);

/* Takes note that @name in @directory is lost, and ends the work if the rest would be too. */
void restoration_lose(struct restoration *restoration, const char *directory, const char *name,
		      struct error *error);
