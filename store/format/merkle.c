#include "store/format/merkle.h"

enum {
	LEAF_PREFIX,
	INNER_PREFIX
};

struct digest merkle_leaf(const struct entry *entry, struct buffer *scratch)
{
	const struct digest root = entry_root(entry);
	const bool regular = S_ISREG(entry->mode);

	scratch->size = 0;
	buffer_put_u8(scratch, LEAF_PREFIX);
	buffer_put_u8(scratch, (uint8_t)(entry->mode >> 12));
	buffer_put_u8(scratch, regular && (entry->mode & S_IXUSR));
	/* The size tells a file of several chunks from a file that holds that one's chunk list. */
	buffer_put_varint(scratch, regular ? entry->size : 0);
	buffer_put(scratch, root.bytes, DIGEST_SIZE);
	buffer_put(scratch, entry->name, strlen(entry->name));
	return digest_of(buffer_span(scratch));
}

struct digest merkle_root(struct digest *hashes, size_t count)
{
	if (count == 0)
		return (struct digest){ 0 };
	for (; count > 1; count = (count + 1) / 2) {
		for (size_t i = 0; i < count / 2; i++) {
			uint8_t node[1 + 2 * DIGEST_SIZE] = { INNER_PREFIX };

			memcpy(node + 1, &hashes[2 * i], sizeof(node) - 1);
			hashes[i] = digest_of(span_of(node, sizeof(node)));
		}
		/* An odd node moves up as it is. */
		if (count % 2)
			hashes[count / 2] = hashes[count - 1];
	}
	return hashes[0];
}
