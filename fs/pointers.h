/* The top of the mount, tags/ and at/: the names that lead to versions. */
#pragma once

#include "fs/menu.h"

#define POINTERS_TAGS "tags"

/* As view_lookup(), and a menu_fill_fn. */
int pointers_lookup(struct view *view, struct node *parent, const char *name, struct node **child,
		    struct error *error);
int pointers_fill(struct view *view, const struct node *directory, struct menu_draft *draft,
		  struct error *error);

/* What "current" points at: the newest version whose top can be read, or 0. Warns of newer ones. */
int pointers_current(struct view *view, uint64_t *number, struct error *error);
