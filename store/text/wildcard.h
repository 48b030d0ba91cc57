/*
 * Globs for one name, read as git reads them: byte by byte, in any locale. fnmatch() differs on
 * brackets that are left open, hold a "/" or run backwards.
 */
#pragma once

#include <stdbool.h>

/* The components of a glob for a path, to g_strfreev(); NULL if it is malformed. */
char **wildcard_split(const char *glob);

/* @glob is one of those components. Takes at most the product of the two lengths. */
bool wildcard_match(const char *glob, const char *name);
