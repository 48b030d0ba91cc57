/* Paths inside a version: relative, without "." or ".." or empty components. The top is "". */
#pragma once

#include <stdbool.h>

#include "store/base/error.h"

/* Turns what a user typed, such as "./a//b/" or "/a/b", into a path to g_free(). ".." is -EINVAL.
 */
int path_normalize(const char *typed, char **path, struct error *error);

/* Returns a path to g_free(). Either side may be "". */
char *path_join(const char *directory, const char *name);

/* Whether @path is @directory or lies below it. Also for canonical absolute paths. */
bool path_is_within(const char *path, const char *directory);
