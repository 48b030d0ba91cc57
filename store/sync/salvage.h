/* Making do with an update whose data is partly lost for good. */
#pragma once

#include "store/sync/lookup.h"

/*
 * Sets @salvaged to a copy of @after in which every path that cannot be had is as it is in @before,
 * the same writer's applied update or NULL; it warns of each. @stage is dry, over lookup->objects.
 */
int salvage_update(struct lookup *lookup, struct stage *stage, const struct update *before,
		   const struct update *after, const struct update **salvaged, struct error *error);
