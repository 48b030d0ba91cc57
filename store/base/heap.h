/* Sets malloc() up to cause few page faults, which can take a tenth of a command's time. */
#pragma once

#include <stddef.h>

/* Sets malloc() up for the whole process. Call it before any thread starts. */
void heap_configure(unsigned cpus);

/* Asks for huge pages for what this thread allocates next. They cost memory only once touched. */
void heap_prefer_huge_pages(void);

/*
 * As g_malloc(), but a large block gets huge pages, the nearest whole number of them. Faulting it
 * in 4 KiB at a time would take several times as long as decompressing into it.
 */
void *heap_allocate(size_t size);
