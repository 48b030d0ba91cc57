/*
 * One directory over many versions: each entry that matters to a search, and how long it stayed.
 * It is built from the differences between neighbouring versions, so its size follows the changes,
 * not entries times versions (invariant 8).
 */
#pragma once

#include "store/search/sieve.h"

/* An entry that did not change over a range of versions. */
struct stay {
	const char *name; /* and the rest of the encoded entry, which starts with it */
	uint32_t encoded_bytes;
	struct range range;
	bool selected; /* it passes */
	bool entered;  /* it is a directory in which something may pass */
};

/* Versions in which the directory, or a part of it, could not be read. */
struct blank {
	struct range range;
	struct error cause;
};

struct chronicle {
	GArray *stays;	/* of struct stay, by name and then by version */
	GArray *blanks; /* of struct blank */
	GPtrArray *storage;
};

/*
 * Lists the directory at @path, whose @tenures are in version order. @present is what `current` has
 * there, for a search of deleted paths, or else an empty directory. Safe from any thread.
 */
void chronicle_build(struct chronicle *chronicle, struct sieve *sieve, const char *path,
		     const GArray *tenures, const struct subtree *present);
void chronicle_release(struct chronicle *chronicle);

/* @entry is a view into the chronicle. */
void stay_entry(const struct stay *stay, struct entry *entry);
