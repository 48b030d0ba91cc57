#include "store/scan/scope.h"

#include <string.h>

#include "store/text/ignore.h"

static void free_child(void *child)
{
	scope_free(child);
}

static struct scope *allocate(void)
{
	struct scope *scope = g_new0(struct scope, 1);

	scope->children = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, free_child);
	return scope;
}

static void add_path(struct scope *scope, const char *path)
{
	g_auto(GStrv) names = g_strsplit(path, "/", -1);

	/* New rules can change the fate of anything beside or below their file. */
	for (char **name = names; *name && strcmp(*name, IGNORE_FILE_NAME) != 0; name++) {
		struct scope *child = g_hash_table_lookup(scope->children, *name);

		if (strcmp(*name, ".") == 0)
			return;
		if (!child)
			g_hash_table_insert(scope->children, g_strdup(*name), child = allocate());
		scope = child;
	}
	scope->whole = true;
}

struct scope *scope_new(const char *const *paths)
{
	struct scope *scope = allocate();

	for (; *paths; paths++)
		add_path(scope, *paths);
	return scope;
}

void scope_free(struct scope *scope)
{
	if (scope)
		g_hash_table_unref(scope->children);
	g_free(scope);
}
