/* Sets malloc() up to cause few page faults, which can take a tenth of a command's time. */
#pragma once

#include <stddef.h>

/*
 * Sets malloc() up for the whole process, with so many @arenas. Threads that share one wait for
 * each other, but each keeps its own peak. Call it before any thread starts.
 */
void heap_configure(unsigned arenas);

/* Asks for huge pages for the next few MiB that this thread allocates. It can waste one. */
void heap_prefer_huge_pages(void);

/*
 * As g_malloc(), but a large block gets as many huge pages as it nearly fills. Faulting it in 4 KiB
 * at a time would take several times as long as decompressing into it.
 */
void *heap_allocate(size_t size);
