/* FastCDC: where a file's bytes are cut into chunks. The cuts are part of every file's digest. */
#pragma once

#include "store/base/buffer.h"
#include "store/format/limits.h"

#define CHUNK_MIN_BYTES ((size_t)32 << 10)
#define CHUNK_NORMAL_BYTES ((size_t)64 << 10)
/* A run of zeros is always cut at this size, so a hole's chunks are known without reading it. */
#define CHUNK_MAX_BYTES ((size_t)LIMIT_CHUNK_BYTES)

/* The size of the chunk that @bytes start with; 0 if that depends on bytes that follow them. */
size_t chunker_cut(struct span bytes, bool ends_file);
