#include "store/restore/selection.h"

static void drop(void *selection)
{
	if (selection)
		g_hash_table_unref(selection);
}

static GHashTable *select_nothing(void)
{
	return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, drop);
}

static void add_path(GHashTable *selection, const char *path)
{
	g_auto(GStrv) names = g_strsplit(path, "/", -1);

	for (char **name = names; selection && *name; name++) {
		if (!name[1])
			g_hash_table_replace(selection, g_strdup(*name), NULL);
		else if (!g_hash_table_contains(selection, *name))
			g_hash_table_insert(selection, g_strdup(*name), select_nothing());
		selection = selection_below(selection, *name);
	}
}

GHashTable *selection_new(const char *const *paths)
{
	GHashTable *selection;

	if (!paths || g_strv_contains(paths, ""))
		return NULL;
	selection = select_nothing();
	for (; *paths; paths++)
		add_path(selection, *paths);
	return selection;
}
