/*
 * Holds files' bytes, decompressed and verified, from a little before they are wanted until they
 * have been delivered. Safe from any thread.
 *
 * A small file is held whole. A large one is read in segments, ahead of one who reads it from start
 * to end: on an ordinary user's mount the kernel asks for only 128 KiB ahead, which would keep one
 * thread busy at most.
 */
#pragma once

#include "fs/node.h"
#include "fs/workers.h"
#include "store/objects/objects.h"

#define PREFETCH_SMALL_FILE_BYTES ((size_t)1 << 20)
/* There is room for so many bytes of small files that are not wanted yet. */
#define PREFETCH_AHEAD_BYTES ((size_t)8 << 20)

struct prefetch;

/* The bytes of one read: a piece of one segment, or of two. Starts as { 0 }. */
struct prefetched {
	const void *segments[2];
	struct span pieces[2];
};

/* Borrows both arguments. */
struct prefetch *prefetch_new(struct objects *objects, const struct workers *workers);
/* Waits for its tasks. Accepts NULL. */
void prefetch_free(struct prefetch *prefetch);

/* Drops all that it holds. */
void prefetch_clear(struct prefetch *prefetch);

/*
 * Notes a read of @length bytes, all within @file. Returns true, with the bytes in @out, if they
 * are held, if it continues a sequential read, or if the file is small and the reader @wants_all of
 * it. Otherwise the caller reads them itself. That is so after a failure too, since the damage may
 * lie outside of the bytes that are wanted.
 */
bool prefetch_read(struct prefetch *prefetch, const struct node *file, uint64_t offset,
		   size_t length, bool wants_all, struct prefetched *out);
void prefetched_release(struct prefetched *prefetched);

/* Whether @entry is a regular file with bytes, and few enough to be held whole. */
bool prefetch_is_small(const struct entry *entry);
/*
 * Returns all of a small @file as a shared block, which stays held until prefetch_forget(). NULL if
 * it cannot be read, or if it is not held yet and @may_read is false.
 */
const void *prefetch_small_file(struct prefetch *prefetch, const struct entry *file, bool may_read);
void prefetch_forget(struct prefetch *prefetch, const struct entry *file);
