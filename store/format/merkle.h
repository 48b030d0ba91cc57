/* Merkle roots: hashes of content alone, with leaves and inner nodes kept apart. */
#pragma once

#include "store/format/entry.h"

/* The hash of one entry. @scratch is any buffer, to be used again for the next. */
struct digest merkle_leaf(const struct entry *entry, struct buffer *scratch);

/* The root over @count hashes, which it overwrites. All zeros for none. */
struct digest merkle_root(struct digest *hashes, size_t count);
