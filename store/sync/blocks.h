/* Fetching and checking the blocks of a remote's packs. Safe from any thread. Damage is -EBADMSG.
 */
#pragma once

#include "store/sync/remote.h"

struct remote_pack {
	struct remote_file *file;
	struct pack_index index;
	bool is_distrusted;
};

/* Appends @object of @pack to @out. Reads ahead into @cache. */
int blocks_read_object(struct remote *remote, struct cache *cache, const struct remote_pack *pack,
		       const struct pack_object *object, struct buffer *out, struct error *error);

/*
 * Adds to @builder, as they are stored, the blocks of @pack that hold any object that is a key of
 * @wanted; all of them for NULL.
 */
int blocks_copy(struct remote *remote, const struct remote_pack *pack, GHashTable *wanted,
		struct pack_builder *builder, struct error *error);

/* The stored bytes that blocks_copy() would fetch. */
uint64_t blocks_measure(const struct remote_pack *pack, GHashTable *wanted);
