#include "store/base/refcount.h"

#include <glib.h>
#include <stdalign.h>
#include <stdatomic.h>

#include "store/base/heap.h"

struct header {
	alignas(max_align_t) atomic_size_t references;
	size_t size;
};

static struct header *header_of(const void *block)
{
	return (struct header *)block - 1;
}

void *shared_new(size_t size)
{
	struct header *header = heap_allocate(sizeof(*header) + size);

	atomic_init(&header->references, 1);
	header->size = size;
	return header + 1;
}

const void *shared_copy(struct span bytes)
{
	void *block = shared_new(bytes.size);

	return bytes.size ? memcpy(block, bytes.data, bytes.size) : block;
}

const void *shared_ref(const void *block)
{
	atomic_fetch_add(&header_of(block)->references, 1);
	return block;
}

void shared_unref(const void *block)
{
	if (block && atomic_fetch_sub(&header_of(block)->references, 1) == 1)
		g_free(header_of(block));
}

struct span shared_span(const void *block)
{
	return span_of(block, header_of(block)->size);
}

void shared_destroy(void *block)
{
	shared_unref(block);
}

void shared_release(void *pointer)
{
	shared_unref(*(const void **)pointer);
}
