/*
 * Conflicts: the concurrent changes that lost their name, and stand beside it. A merged state has
 * a tree of them, in which each copy is a symlink to the name that it lost.
 */
#pragma once

#include "store/merge/state.h"

struct conflict {
	char *path, *copy; /* both from the top */
	/* Whose change the copy holds. */
	struct writer_id writer;
	char *writer_name;
};

/* Sets @conflicts to an array that owns its struct conflict. With one writer it reads nothing. */
int conflicts_list(struct objects *objects, const struct version *version, GPtrArray **conflicts,
		   struct error *error);

/* NAME.conflict-WRITER, with "-2" and so on from the second @attempt; to g_free(). Fits NAME_MAX.
 */
char *conflict_name(const char *name, const char *writer_name, unsigned attempt);

/* The entry, to g_free(), that notes in the tree of conflicts that @writer lost @name. */
struct entry *conflict_note(const char *name, const struct writer_id *writer);
