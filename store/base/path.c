#include "store/base/path.h"

#include <string.h>

int path_normalize(const char *typed, char **path, struct error *error)
{
	g_auto(GStrv) names = g_strsplit(typed, "/", -1);
	g_autoptr(GString) result = g_string_new("");

	for (char **name = names; *name; name++) {
		if (strcmp(*name, "..") == 0)
			return error_set(error, -EINVAL,
					 "%s holds '..'; give the path from the top of the version",
					 typed);
		if (**name && strcmp(*name, ".") != 0)
			g_string_append_printf(result, "%s%s", result->len ? "/" : "", *name);
	}
	*path = g_strdup(result->str);
	return 0;
}

char *path_join(const char *directory, const char *name)
{
	return g_strconcat(directory, *directory && *name ? "/" : "", name, NULL);
}

bool path_is_within(const char *path, const char *directory)
{
	const size_t length = strlen(directory);

	return strncmp(path, directory, length) == 0 &&
	       (length == 0 || directory[length - 1] == '/' || !path[length] ||
		path[length] == '/');
}
