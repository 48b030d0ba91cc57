#include "store/format/shard.h"
#include "tests/fuzz/target.h"

#define BYTES(text)                                       \
	{                                                 \
		(const uint8_t *)(text), sizeof(text) - 1 \
	}

static const struct entry entries[SAMPLE_ENTRIES] = {
	{ .name = "device", .mode = S_IFCHR | 0600, .device = { 1, 3 } },
	{ .name = "directory",
	  .mode = S_IFDIR | 0755,
	  .subtree = { .entries = 2000, .subdirectories = 1, .total_files = 2001, .height = 2 } },
	{ .name = "fifo", .mode = S_IFIFO | 0600, .mtime = { -2, 500000000 } },
	{ .name = "file.c",
	  .mode = S_IFREG | 0644,
	  .uid = 1000,
	  .size = 1 << 20,
	  .link_count = 2,
	  .link_id = 7,
	  .xattrs = BYTES("user.a\0\1xuser.b\0\0"),
	  .holes = BYTES("\1\2\3\4"),
	  .content.depth = 1 },
	{ .name = "link", .mode = S_IFLNK | 0777, .size = 6, .target = "file.c" },
};

const struct entry *sample_entry(size_t position)
{
	return &entries[position];
}

void sample_shard(struct buffer *out)
{
	const struct entry *sorted[SAMPLE_ENTRIES];
	struct subtree described;

	for (size_t i = 0; i < SAMPLE_ENTRIES; i++)
		sorted[i] = &entries[i];
	shard_encode(sorted, SAMPLE_ENTRIES, out, &described);
}

struct entry sample_tree(void)
{
	struct entry tree = entries[1];

	tree.name = "";
	return tree;
}
