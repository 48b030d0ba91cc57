/*
 * Hands a search the shards that can matter to it. Each is judged and read once, whatever paths and
 * versions hold it, as long as it stays in a bounded cache. Safe from any thread.
 */
#pragma once

#include "store/search/search.h"

/* Owned by whoever calls sieve_init(). */
struct sieve {
	struct search *search;
	struct cache *shards;
};

void sieve_init(struct sieve *sieve, struct search *search);
void sieve_release(struct sieve *sieve);

/*
 * Loads the shard that @part describes, to shared_unref(); or an empty one if nothing in it, or
 * below it, can pass. Failures are those of objects.h.
 */
int sieve_load(struct sieve *sieve, const struct subtree *part, const struct shard **shard,
	       struct error *error);
