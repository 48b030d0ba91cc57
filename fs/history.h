/*
 * history/: a directory for every path that any version has. It holds @vN for each version in
 * which the path got new content, and the names that were ever in it, with a leading @ doubled.
 */
#pragma once

#include "fs/menu.h"

/* As view_lookup(), and a menu_fill_fn. */
int history_lookup(struct view *view, struct node *parent, const char *name, struct node **child,
		   struct error *error);
int history_fill(struct view *view, const struct node *directory, struct menu_draft *draft,
		 struct error *error);

/* Gives @status the owner and mode that admit only those whom every version of it admits. */
int history_restrict(struct view *view, const struct node *directory, struct stat *status,
		     struct error *error);
