#include "store/format/shard.h"

#include "store/format/limits.h"
#include "store/format/merkle.h"

#define SHARD_TAG 'S'
#define INDEX_TAG 'I'

#define SPLIT_ABOVE_ENTRIES 1024
/* Once split, shards are smaller, as each change rewrites a whole one. */
#define ENTRIES_PER_SHARD 512
/* Bounds the ring, and the index that every change to the directory rewrites. */
#define MAX_SHARDS 4096

#define MIN_ENTRY_BYTES 9

/* One allocation: this, the offset of each entry, then the shard's bytes. */
struct shard {
	struct subtree totals;
	struct span bytes;
	uint32_t offsets[];
};

size_t shard_count_for(uint64_t entries)
{
	size_t count = 1;

	if (entries <= SPLIT_ABOVE_ENTRIES)
		return entries > 0;
	while (count < MAX_SHARDS && count * ENTRIES_PER_SHARD < entries)
		count *= 2;
	return count;
}

static void count_entry(struct subtree *totals, const struct entry *entry)
{
	const bool directory = S_ISDIR(entry->mode);

	totals->entries++;
	totals->subdirectories += directory;
	totals->total_files += directory ? entry->subtree.total_files : 1;
	totals->total_bytes += directory ? entry->subtree.total_bytes : 0;
	totals->total_bytes += S_ISREG(entry->mode) ? entry->size : 0;
	totals->height = MAX(totals->height, 1 + (directory ? entry->subtree.height : 0));
}

void shard_encode(const struct entry *const *entries, size_t count, struct buffer *out,
		  struct subtree *described)
{
	SCOPED(buffer_release) struct buffer scratch = BUFFER_INIT;
	g_autofree struct digest *leaves = g_new(struct digest, count);

	*described = (struct subtree){ 0 };
	if (count == 0)
		return;
	for (size_t i = 0; i < count; i++) {
		leaves[i] = merkle_leaf(entries[i], &scratch);
		count_entry(described, entries[i]);
	}
	described->root = merkle_root(leaves, count);
	buffer_put_u8(out, SHARD_TAG);
	buffer_put(out, described->root.bytes, DIGEST_SIZE);
	buffer_put_varint(out, count);
	for (size_t i = 0; i < count; i++)
		entry_encode(entries[i], out);
	described->checksum = digest_of(buffer_span(out));
}

/* No bytes at all stand for an empty shard, which is never stored. */
int shard_decode(struct span bytes, const struct shard **out, struct error *error)
{
	struct reader reader = reader_of(bytes);
	struct digest root = { 0 };
	const char *previous = "";
	struct shard *shard;
	size_t count = 0;

	if (bytes.size) {
		reader_require(&reader,
			       reader_u8(&reader) == SHARD_TAG && bytes.size <= LIMIT_BLOCK_BYTES);
		reader_copy(&reader, root.bytes, DIGEST_SIZE);
		count = reader_bounded(&reader, reader.rest.size / MIN_ENTRY_BYTES);
	}
	shard = shared_new(sizeof(*shard) + count * sizeof(uint32_t) + bytes.size);
	shard->totals = (struct subtree){ .root = root };
	shard->bytes = span_of(shard->offsets + count, bytes.size);
	for (size_t i = 0; i < count && !reader.failed; i++) {
		struct entry entry;

		shard->offsets[i] = (uint32_t)(bytes.size - reader.rest.size);
		entry_decode(&reader, &entry);
		reader_require(&reader, strcmp(previous, entry.name) < 0);
		count_entry(&shard->totals, &entry);
		previous = entry.name;
	}
	if (!reader_finished(&reader)) {
		shared_unref(shard);
		return error_set(error, -EBADMSG, "a shard is malformed");
	}
	if (bytes.size)
		memcpy(shard->offsets + count, bytes.data, bytes.size);
	*out = shard;
	return 0;
}

size_t shard_size(const struct shard *shard)
{
	return shard->totals.entries;
}

const struct subtree *shard_totals(const struct shard *shard)
{
	return &shard->totals;
}

const char *shard_name(const struct shard *shard, size_t position)
{
	return (const char *)shard->bytes.data + shard->offsets[position];
}

void shard_entry(const struct shard *shard, size_t position, struct entry *entry)
{
	const uint32_t offset = shard->offsets[position];
	struct reader reader =
		reader_of(span_of(shard->bytes.data + offset, shard->bytes.size - offset));

	entry_decode(&reader, entry);
}

bool shard_search(const struct shard *shard, const char *name, size_t *position)
{
	size_t low = 0, high = shard_size(shard);

	while (low < high) {
		const size_t middle = low + (high - low) / 2;
		const int order = strcmp(shard_name(shard, middle), name);

		if (order == 0) {
			*position = middle;
			return true;
		}
		if (order < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return false;
}

bool shard_find(const struct shard *shard, const char *name, struct entry *entry)
{
	size_t position;

	if (!shard_search(shard, name, &position))
		return false;
	shard_entry(shard, position, entry);
	return true;
}

struct digest shard_compute_root(const struct shard *shard)
{
	SCOPED(buffer_release) struct buffer scratch = BUFFER_INIT;
	g_autofree struct digest *leaves = g_new(struct digest, shard_size(shard));

	for (size_t i = 0; i < shard_size(shard); i++) {
		struct entry entry;

		shard_entry(shard, i, &entry);
		leaves[i] = merkle_leaf(&entry, &scratch);
	}
	return merkle_root(leaves, shard_size(shard));
}

void shard_index_totals(const struct subtree *shards, size_t count, struct subtree *totals)
{
	*totals = (struct subtree){ 0 };
	for (size_t i = 0; i < count; i++) {
		totals->entries += shards[i].entries;
		totals->subdirectories += shards[i].subdirectories;
		totals->total_files += shards[i].total_files;
		totals->total_bytes += shards[i].total_bytes;
		totals->height = MAX(totals->height, shards[i].height);
	}
}

struct digest shard_index_root(const struct subtree *shards, size_t count)
{
	g_autofree struct digest *roots = g_new(struct digest, count);

	for (size_t i = 0; i < count; i++)
		roots[i] = shards[i].root;
	return merkle_root(roots, count);
}

void shard_index_encode(const struct subtree *shards, size_t count, struct buffer *out,
			struct subtree *described)
{
	buffer_put_u8(out, INDEX_TAG);
	for (size_t i = 0; i < count; i++)
		subtree_encode(&shards[i], out);
	shard_index_totals(shards, count, described);
	described->root = shard_index_root(shards, count);
	described->checksum = digest_of(buffer_span(out));
}

int shard_index_decode(struct span bytes, size_t count, const struct subtree **out,
		       struct error *error)
{
	struct subtree *shards = shared_new(count * sizeof(*shards));
	struct reader reader = reader_of(bytes);

	reader_require(&reader, reader_u8(&reader) == INDEX_TAG);
	for (size_t i = 0; i < count; i++)
		subtree_decode(&reader, &shards[i]);
	if (!reader_finished(&reader)) {
		shared_unref(shards);
		return error_set(error, -EBADMSG, "a shard index is malformed");
	}
	*out = shards;
	return 0;
}
