/*
 * The objects in a remote's packs. The packs' indexes are kept in
 * the store's notes of the remote, so each is fetched once.
 *
 * One thread drives it; depot_put() is safe from any.
 */
#pragma once

#include "store/sync/blocks.h"

struct depot;

/* Reads the indexes of the listed packs: those of @writer, or for NULL all. Borrows @remote. */
int depot_open(struct remote *remote, const struct writer_id *writer, struct job *job,
	       struct depot **depot, struct error *error);
/* Accepts NULL. */
void depot_close(struct depot *depot);
/* For SCOPED(). */
void depot_release(struct depot **depot);

/* Of struct remote_pack: all whose index is sound. */
const GPtrArray *depot_packs(const struct depot *depot);

/* A pack that holds @id, or NULL. Sets @object unless that is NULL. */
struct remote_pack *depot_find(const struct depot *depot, const struct digest *id,
			       const struct pack_object **object);

/* From now on does without @pack, for @reason. */
void depot_distrust(struct depot *depot, struct remote_pack *pack, const char *reason);
/* What is wrong with the last pack that proved unusable, or NULL if none has. */
const char *depot_damage(const struct depot *depot);

/* Appends the object @id to @out, from any pack that has it sound. Returns 1, or 0 if none has. */
int depot_read(struct depot *depot, const struct digest *id, struct buffer *out,
	       struct error *error);

/* Stores the whole pack @file as @writer's. A depot that is open already does not see it. */
int depot_put(struct remote *remote, const struct writer_id *writer, const struct pack_name *pack,
	      struct span file, struct error *error);
