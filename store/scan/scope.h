/* The paths that a partial scan looks at, as a tree. */
#pragma once

#include <glib.h>
#include <stdbool.h>

struct scope {
	bool whole;	      /* everything below it, too */
	GHashTable *children; /* struct scope, by name */
};

/* From scan_options.only. */
struct scope *scope_new(const char *const *paths);
/* Accepts NULL. */
void scope_free(struct scope *scope);
