/*
 * The table of the nodes that the kernel knows. A node lives as long as it has references, and
 * holds one to its parent. Safe from any thread.
 */
#pragma once

#include "fs/node.h"
#include "store/core/locks.h"

struct node_table;

struct node_table *node_table_new(struct locks *locks);
void node_table_free(struct node_table *nodes);

/*
 * Returns the node that @model describes, with one more reference. If there is none, it is made
 * from a copy of @model. A version stays pinned while its top directory is in the table; the caller
 * must hold a pin while it adds that node.
 */
struct node *node_table_intern(struct node_table *nodes, const struct node *model);

/* The node of @file in @directory, with one more reference; NULL unless there is one already. */
struct node *node_table_find_file(struct node_table *nodes,
				  const struct directory_location *directory,
				  const struct entry *file);
/* The same for the top directory of @version. */
struct node *node_table_find_version(struct node_table *nodes, uint64_t version);

void node_table_release(struct node_table *nodes, struct node *node, uint64_t references);

/* Returns the nodes that @wanted picks, each with a reference, for node_table_release_all(). */
GPtrArray *node_table_select(struct node_table *nodes,
			     bool (*wanted)(const struct node *, const void *),
			     const void *context);
void node_table_release_all(struct node_table *nodes, GPtrArray *selected);

/* How many nodes there are, and whether the top of @version is among them. */
size_t node_table_count(struct node_table *nodes);
bool node_table_holds_version(struct node_table *nodes, uint64_t version);

/*
 * Records that @name does not exist in @directory. The kernel caches such a miss, which keeps the
 * directory in use and can be invalidated only by name. Returns false if @directory has too many
 * misses; the kernel must then not cache this one.
 */
bool node_table_note_miss(struct node_table *nodes, struct node *directory, const char *name);
/* The names that were noted, to g_strfreev(). */
char **node_table_misses(struct node_table *nodes, struct node *directory);
