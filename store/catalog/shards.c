#include "store/catalog/shards.h"

#include "store/catalog/query.h"

int catalog_add_shard(struct catalog *transaction, const struct digest *checksum,
		      const struct shard *shard, struct error *error)
{
	return query_run(transaction, "INSERT OR IGNORE INTO shards VALUES (?, ?, ?)",
			 VALUES(address(checksum), address(&shard_totals(shard)->root),
				integer(shard_size(shard))),
			 error);
}
