/* The directories that the mount makes up, which can change with every commit. */
#pragma once

#include "fs/view.h"

struct menu_draft;

/* Adds a name, of the type S_IFDIR or S_IFLNK. A name may be added twice. */
void menu_add(struct menu_draft *draft, const char *name, mode_t type);
/* The same for a name that stands for version @number alone. These are listed first, in order. */
void menu_add_version(struct menu_draft *draft, const char *name, mode_t type, uint64_t number);

typedef int (*menu_fill_fn)(struct view *view, const struct node *directory,
			    struct menu_draft *draft, struct error *error);

/* As view_list(). A name keeps its position across commits, so a listing skips or repeats none. */
int menu_list(struct view *view, const struct node *directory, menu_fill_fn fill, uint64_t position,
	      view_visit_fn visit, void *context, struct error *error);

/* These return a node with a reference. @folder may be NULL. */
struct node *menu_directory(struct view *view, struct node *parent, enum node_kind kind,
			    const char *name, const struct folder *folder);

/* Sets @pointer to a symlink in @parent that leads to @path in version @number. */
int menu_pointer(struct view *view, struct node *parent, const char *name, uint64_t number,
		 const char *path, struct node **pointer, struct error *error);
