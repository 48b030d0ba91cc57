/*
 * The merge rule, written the slow and obvious way: it keeps every update, and compares the vector
 * clocks of all changes to a path. It shares no code with the store.
 */
#pragma once

#include <glib.h>
#include <stdint.h>

#define MODEL_WRITERS 5
/* Every directory may hold the names a, b and c, three levels deep. Path 0 is the top. */
#define MODEL_NAMES 3
#define MODEL_PATHS 40

enum model_kind {
	MODEL_ABSENT,
	MODEL_FILE,
	MODEL_DIRECTORY
};

struct model_node {
	enum model_kind kind;
	uint32_t content;
	uint32_t serial; /* of the write that made it: later ones are higher */
};

struct model_update {
	uint64_t clock[MODEL_WRITERS];
	struct model_node tree[MODEL_PATHS];
};

struct model {
	GArray *updates[MODEL_WRITERS]; /* of struct model_update, by sequence */
};

/* The path of name @position in @directory; MODEL_PATHS or more if that is too deep. */
static inline size_t model_child(size_t directory, size_t position)
{
	return directory * MODEL_NAMES + position + 1;
}

void model_init(struct model *model);
void model_release(struct model *model);

/* Whether @clock has every update that any of its updates follows. */
gboolean model_is_consistent(const struct model *model, const uint64_t *clock);

/*
 * Adds to @lines, in no order, the merge of the updates in @clock: "PATH/" for a directory and
 * "PATH=CONTENT" for a file. Writer 0 is called w0.
 */
void model_merge(const struct model *model, const uint64_t *clock, GPtrArray *lines);
