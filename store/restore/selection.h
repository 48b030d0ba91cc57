/*
 * The paths to restore, as a tree: each name maps to the selection below it. NULL selects
 * everything.
 */
#pragma once

#include <glib.h>

/* From restore_options.paths. The result, unless NULL, is to g_hash_table_unref(). */
GHashTable *selection_new(const char *const *paths);

static inline GHashTable *selection_below(GHashTable *selection, const char *name)
{
	return selection ? g_hash_table_lookup(selection, name) : NULL;
}
