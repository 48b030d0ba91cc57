/*
 * Reading objects. Every byte that leaves here has been checked against its address (invariant 5).
 * A read falls over to the other copies, and follows a pack that gc or a rebalance moves under it.
 *
 * Safe from any thread. A read returns 0, -EBADMSG if the object is missing or every copy damaged,
 * -ENODEV if a copy that may be good is out of reach, or -ENODATA for an erased chunk; never
 * -ENOENT.
 */
#pragma once

#include "store/base/cache.h"
#include "store/volume/volumes.h"

struct objects;

/* Borrows both. */
struct objects *objects_new(struct catalog *catalog, struct volumes *volumes);
/* Accepts NULL. */
void objects_free(struct objects *objects);

/* Appends the object @id to @out. */
int objects_read(struct objects *objects, const struct digest *id, struct buffer *out,
		 struct error *error);

/* Reads an object that must be @size bytes long straight into @out. */
int objects_read_into(struct objects *objects, const struct digest *id, uint8_t *out, size_t size,
		      struct error *error);

/* Tries the near copies of @id. Returns -EBADMSG if one is damaged and none reads. */
int objects_check_near(struct objects *objects, const struct digest *id, struct error *error);

/* Whether any chunk is erased, and whether @id is. In a store with none they cost no query. */
int objects_any_erased(struct objects *objects, bool *has_any, struct error *error);
int objects_is_erased(struct objects *objects, const struct digest *id, bool *is_erased,
		      struct error *error);

/* Makes the two above notice the first erase in the store. */
void objects_refresh(struct objects *objects);

/* Drops the bytes that are cached in memory. */
void objects_clear_caches(struct objects *objects);

/* The cache in which the tree layer keeps what it decodes. A hit proves nothing about the packs. */
struct cache *objects_decoded_cache(struct objects *objects);

/* Makes an object that is in no pack yet readable, from memory, until objects_drop_in_memory(). */
void objects_add_in_memory(struct objects *objects, const struct digest *id, struct span bytes);
void objects_drop_in_memory(struct objects *objects);
