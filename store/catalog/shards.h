/* The checksum and Merkle root of every shard. */
#pragma once

#include "store/catalog/catalog.h"
#include "store/format/shard.h"

/* A shard that is known already is no failure. */
int catalog_add_shard(struct catalog *transaction, const struct digest *checksum,
		      const struct shard *shard, struct error *error);
