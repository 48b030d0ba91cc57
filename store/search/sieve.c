#include "store/search/sieve.h"

#include "store/catalog/shards.h"
#include "store/tree/directory.h"

#define SHARD_CACHE_BYTES ((size_t)48 << 20)

struct request {
	struct search *search;
	const struct subtree *part;
};

void sieve_init(struct sieve *sieve, struct search *search)
{
	*sieve = (struct sieve){ search, cache_new(SHARD_CACHE_BYTES) };
}

void sieve_release(struct sieve *sieve)
{
	cache_free(sieve->shards);
}

/* A summary speaks of the shard's own entries, and so rules out none that has a subdirectory. */
static bool is_ruled_out(const struct search *search, const struct subtree *part)
{
	const struct criteria *criteria = search->criteria;
	struct summary summary;

	if (criteria->types == TYPE_BIT(DT_REG) && part->total_bytes < criteria->min_size)
		return true;
	return part->subdirectories == 0 && criteria_are_narrow(criteria) &&
	       catalog_summary(store_catalog(search->store), &part->checksum, &summary) &&
	       !criteria_admit_summary(criteria, &summary);
}

static int load(void *context, const void **value, struct error *error)
{
	const struct request *request = context;
	struct search *search = request->search;
	const bool skip = is_ruled_out(search, request->part);

	atomic_fetch_add(skip ? &search->shards_skipped : &search->shards_read, 1);
	return directory_load_part(store_objects(search->store),
				   skip ? &(struct subtree){ 0 } : request->part,
				   (const struct shard **)value, error);
}

int sieve_load(struct sieve *sieve, const struct subtree *part, const struct shard **shard,
	       struct error *error)
{
	/* With the height in the key, no hit escapes the check that bounds recursion. */
	return cache_get(sieve->shards, &(struct cache_key){ part->checksum, part->height }, load,
			 &(struct request){ sieve->search, part }, (const void **)shard, error);
}
