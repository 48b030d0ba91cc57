#include "store/base/heap.h"

#include <glib.h>
#include <malloc.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>

#define HUGE_PAGE_BYTES ((size_t)2 << 20)
/* Smaller blocks come from a heap, and so many free bytes stay in it. */
#define HEAP_BLOCK_BYTES (16 << 20)
#define KEPT_BYTES (32 << 20)
#define GROWTH_BYTES (4 << 20)
/* With room to align it, this must still come from a heap. */
#define ADVISED_BYTES (HEAP_BLOCK_BYTES - 2 * HUGE_PAGE_BYTES)
/* A heap that grows soon passes the part that has the advice. */
#define ALLOCATIONS_PER_ADVICE 256

void heap_configure(unsigned arenas)
{
	/* Blocks and packs come and go by the thousand; memory that is kept needs no new faults. */
	mallopt(M_MMAP_THRESHOLD, HEAP_BLOCK_BYTES);
	mallopt(M_TRIM_THRESHOLD, KEPT_BYTES);
	mallopt(M_TOP_PAD, GROWTH_BYTES);
	mallopt(M_ARENA_MAX, (int)arenas);
}

/* malloc() has no call for this. But the advice outlasts the block, whose memory is used next. */
void heap_prefer_huge_pages(void)
{
	g_autofree uint8_t *block = g_try_malloc(ADVISED_BYTES + HUGE_PAGE_BYTES);

	if (block)
		madvise(block + -(uintptr_t)block % HUGE_PAGE_BYTES, ADVISED_BYTES, MADV_HUGEPAGE);
}

void *heap_allocate(size_t size)
{
	const size_t huge_bytes = (size + HUGE_PAGE_BYTES / 4) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
	static _Thread_local unsigned allocations;
	void *memory;

	if (++allocations % ALLOCATIONS_PER_ADVICE == 0)
		heap_prefer_huge_pages();
	if (huge_bytes == 0 || posix_memalign(&memory, HUGE_PAGE_BYTES, MAX(size, huge_bytes)) != 0)
		return g_malloc(size);
	madvise(memory, huge_bytes, MADV_HUGEPAGE);
	return memory;
}
