/* One search: what it asks, and how it went. */
#pragma once

#include "store/search/criteria.h"
#include "store/search/selection.h"

/* The caller fills in the question, which is borrowed, and starts the rest at 0. */
struct search {
	struct store *store;
	struct job *job;
	const struct selection *selection;
	struct criteria *criteria;
	bool deleted_only; /* passes over the paths that `current` has */

	atomic_uint_least64_t shards_read, shards_skipped, files_read, bytes_read;
	/* Directories and files that could not be searched. Unless 0, the answer is partial. */
	uint64_t missed;
	bool found_damage;
};

/* Warns the job that @path was missed in @range, and counts it. For the thread that drives it. */
void search_note_missed(struct search *search, const char *path, struct range range,
			const struct error *cause);
