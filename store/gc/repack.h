/*
 * Repacking: the needed objects of some packs move to new packs, one commit names those and forgets
 * the old ones, and then the old files are deleted. All of it happens under one hold of the
 * writer's lock; gc.c explains why.
 *
 * An object that another pack also holds need not move, but only a pack of the same class counts. A
 * file can have the same bytes as a shard, a shard index or a chunk list, and these must stay in a
 * metadata pack so that browsing needs no data pack. Nor does a copy in the wrong size of block
 * count for one in the right size (see pack_usage.h), and old objects stay in large blocks.
 */
#pragma once

#include "store/core/writer.h"
#include "store/gc/repack_plan.h"

/* Counts that calls add to. Bytes count every copy. */
struct repack_counts {
	uint64_t packs_deleted, bytes_deleted, bytes_written;
	/* Each was warned of, and left as it is. */
	uint64_t packs_damaged, packs_unreachable;
};

/*
 * Repacks @count candidates, which may all be in memory at once, and commits. What is needed is
 * decided from each pack's own index and from @marks, which must have been updated under @writer.
 * Calls add to the set @hashed_packs the names of those whose every object had the right hash.
 */
int repack(struct writer *writer, const struct gc_marks *marks, GHashTable *hashed_packs,
	   const struct repack_candidate *candidates, size_t count, struct repack_counts *counts,
	   struct error *error);

/*
 * Deletes the pack files that the catalog does not name and that hold nothing marked. Unlike
 * indexing them first, this needs no free space. @marks must have been updated under @writer.
 */
int repack_delete_strays(struct writer *writer, const struct gc_marks *marks,
			 struct repack_counts *counts, struct error *error);

/*
 * Deletes the file of a copy that the last commit forgot, unless that commit names it again: a new
 * pack with the same objects has the same name.
 */
int repack_delete_file(struct writer *writer, const struct pack_name *pack, uint32_t volume,
		       struct error *error);

/* Whether @rc says that a disk, or a quota, is full. */
static inline bool repack_lacked_room(int rc)
{
	return rc == -ENOSPC || rc == -EDQUOT;
}
