/*
 * The merge. Its result is a function of each writer's newest update and of nothing else, so stores
 * agree whatever the order in which they heard. At each path, of the live entries (see claims.h):
 *
 *  - a directory keeps the name, and holds the merge of what all writers have in it;
 *  - otherwise the entry with the latest mtime does, or at a tie that of the lowest writer;
 *  - each other content stays beside it as NAME.conflict-WRITER.
 */
#pragma once

#include "store/merge/state.h"

/*
 * Brings @count updates of different writers into @state, and stages the new tree. It reads and
 * writes only where they differ from those they replace. The stage must keep metadata readable if
 * the result is to be merged again before a commit. After a failure @state is only for releasing.
 */
int merge_updates(struct stage *stage, struct merge_state *state,
		  const struct update *const *updates, size_t count, struct error *error);
