#include "store/pack/reader.h"

#include "store/base/byte_reader.h"
#include "store/format/block.h"
#include "store/format/limits.h"
#include "store/pack/large_blocks.h"

/* Covers the index of a small pack, so that one read is enough. */
#define TAIL_GUESS_BYTES 4096
#define USUAL_PACK_BYTES ((size_t)16 << 20)
#define MAX_PACK_FILE_BYTES (2 * (size_t)LIMIT_PACK_BYTES)
/* Smaller objects have neighbours that are likely to be wanted next. */
#define IN_PLACE_BYTES 16384

struct block_request {
	const struct pack_source *source;
	const struct pack_block *block;
};

/* Where the chunk that this thread last read from a cached block ended. Only ever a hint. */
static _Thread_local struct {
	struct cache_key block;
	size_t offset;
} bookmark;

/* Whether a read from @source that ended in @rc is worth another from @mended, which this sets. */
static bool may_mend(const struct pack_source *source, int rc, struct pack_source *mended)
{
	*mended = *source;
	mended->copy |= PACK_COPY_MENDED;
	return (rc == -EBADMSG || rc == -EIO) && mended->copy != source->copy;
}

static int read_exactly(const struct pack_source *source, uint64_t offset, size_t length,
			struct buffer *out, struct error *error)
{
	const size_t end = out->size + length;
	const int rc = source->get(source, offset, length, out, error);

	if (rc == 0 && out->size != end)
		return error_set(error, -EBADMSG, "%s is cut short", pack_path(&source->name).text);
	return rc;
}

static int read_index(const struct pack_source *source, uint64_t size, struct pack_index *index,
		      struct error *error)
{
	SCOPED(buffer_release) struct buffer tail = BUFFER_INIT;
	size_t length = MIN(size, TAIL_GUESS_BYTES);
	int rc = source->get(source, size - length, length, &tail, error);

	length = pack_tail_size(buffer_span(&tail));
	if (rc == 0 && length > tail.size && length <= size) {
		tail.size = 0;
		rc = source->get(source, size - length, length, &tail, error);
	}
	return rc < 0 ? rc
		      : pack_index_decode(&source->name, size, buffer_span(&tail), index, error);
}

/* Reads on past the usual size, unless the file is longer than any pack. */
static int read_rest(const struct pack_source *source, struct buffer *file, struct error *error)
{
	const int rc = source->get(source, MAX_PACK_FILE_BYTES, 1, file, error);

	if (rc < 0)
		return rc;
	if (file->size > USUAL_PACK_BYTES)
		return error_set(error, -EBADMSG, "%s is longer than any pack",
				 pack_path(&source->name).text);
	return source->get(source, file->size, MAX_PACK_FILE_BYTES, file, error);
}

static int read_whole(const struct pack_source *source, struct buffer *file,
		      struct pack_index *index, struct error *error)
{
	int rc = source->get(source, 0, USUAL_PACK_BYTES, file, error);

	if (rc == 0 && file->size == USUAL_PACK_BYTES)
		rc = read_rest(source, file, error);
	if (rc == 0)
		rc = pack_index_decode(&source->name, file->size, buffer_span(file), index, error);
	return rc < 0 ? rc : pack_check(index, buffer_span(file), error);
}

/* Replaces @file and @index only if the mended pack is sound. */
static bool read_mended(const struct pack_source *mended, struct buffer *file,
			struct pack_index *index)
{
	SCOPED(pack_index_release) struct pack_index found = { 0 };
	SCOPED(buffer_release) struct buffer bytes = BUFFER_INIT;
	struct error ignored;

	if (read_whole(mended, &bytes, &found, &ignored) < 0)
		return false;
	buffer_release(file);
	pack_index_release(index);
	*file = bytes;
	*index = found;
	bytes = BUFFER_INIT;
	found = (struct pack_index){ 0 };
	return true;
}

int pack_read_whole(const struct pack_source *source, struct buffer *file, struct pack_index *index,
		    struct error *error)
{
	const int rc = read_whole(source, file, index, error);
	struct pack_source mended;

	return may_mend(source, rc, &mended) && read_mended(&mended, file, index) ? 0 : rc;
}

int pack_read_index(const struct pack_source *source, uint64_t size, struct pack_index *index,
		    struct error *error)
{
	SCOPED(buffer_release) struct buffer file = BUFFER_INIT;
	const int rc = read_index(source, size, index, error);
	struct pack_source mended;
	struct error ignored;

	if (!may_mend(source, rc, &mended))
		return rc;
	/* If @size is that of a file that was cut short, only the whole pack shows where it ends.
	 */
	return read_index(&mended, size, index, &ignored) == 0 || read_mended(&mended, &file, index)
		       ? 0
		       : rc;
}

static int decode(const struct pack_source *source, struct span stored, uint8_t *plain, size_t size,
		  struct error *error)
{
	return block_decode(stored, plain, size, error) < 0
		       ? error_prefix(error, "%s is damaged", pack_path(&source->name).text)
		       : 0;
}

static bool has_address(struct span bytes, const struct digest *id)
{
	const struct digest found = digest_of(bytes);

	return digest_equal(&found, id);
}

static int check_object(const struct pack_source *source, const struct pack_object *object,
			struct span bytes, struct error *error)
{
	if (has_address(bytes, &object->id))
		return 0;
	return error_set(error, -EBADMSG, "%s is damaged: object %.16s has the wrong hash",
			 pack_path(&source->name).text, digest_hex(&object->id).text);
}

static int load_block(void *context, const void **value, struct error *error)
{
	const struct block_request *request = context;
	const struct pack_block *block = request->block;
	SCOPED(buffer_release) struct buffer stored = BUFFER_INIT;
	SCOPED(shared_release) uint8_t *plain = NULL;
	int rc = read_exactly(request->source, block->offset, block->stored_size, &stored, error);

	if (rc < 0)
		return rc;
	plain = shared_new(block->size);
	rc = decode(request->source, buffer_span(&stored), plain, block->size, error);
	if (rc == 0)
		*value = g_steal_pointer(&plain);
	return rc;
}

static int read_through_cache(const struct pack_source *source, struct cache *blocks,
			      const struct pack_block *block, const struct pack_object *object,
			      struct object_bytes *out, struct error *error)
{
	const struct cache_key key = { source->name.digest,
				       (uint64_t)source->copy << 32 | block->offset };
	const size_t large_size = pack_block_is_large(block->size, object->size) ? block->size : 0;
	int rc = cache_get_sized(blocks, &key, large_size, load_block,
				 &(struct block_request){ source, block }, &out->block, error);

	if (rc == 0) {
		struct reader plain = reader_of(shared_span(out->block));

		if (source->name.class == PACK_DATA) {
			bookmark.block = key;
			bookmark.offset = object->offset + object->size;
		}
		reader_take(&plain, object->offset);
		out->bytes = reader_take(&plain, object->size);
		rc = check_object(source, object, out->bytes, error);
	}
	if (rc == -EBADMSG)
		cache_forget(blocks, &key);
	return rc;
}

static int read_object(const struct pack_source *source, struct cache *blocks,
		       const struct pack_block *block, const struct pack_object *object,
		       struct object_bytes *out, struct error *error)
{
	int rc;

	if (block->stored_size < block->size || object->size < IN_PLACE_BYTES)
		return read_through_cache(source, blocks, block, object, out, error);
	/* A block that is not compressed can be read in part, and then is not worth keeping. */
	rc = read_exactly(source, (uint64_t)block->offset + object->offset, object->size,
			  &out->buffer, error);
	out->bytes = buffer_span(&out->buffer);
	return rc < 0 ? rc : check_object(source, object, out->bytes, error);
}

int pack_read_object(const struct pack_source *source, struct cache *blocks,
		     const struct pack_block *block, const struct pack_object *object,
		     struct object_bytes *out, struct error *error)
{
	const int rc = read_object(source, blocks, block, object, out, error);
	struct pack_source mended;
	struct error ignored;

	if (!may_mend(source, rc, &mended))
		return rc;
	object_bytes_release(out);
	return read_object(&mended, blocks, block, object, out, &ignored) == 0 ? 0 : rc;
}

void object_bytes_release(struct object_bytes *object)
{
	shared_unref(object->block);
	buffer_release(&object->buffer);
	*object = (struct object_bytes){ 0 };
}

bool pack_read_next_object(struct cache *blocks, const struct digest *id, uint8_t *out, size_t size)
{
	SCOPED(shared_release) const uint8_t *block = cache_peek(blocks, &bookmark.block);

	if (!block || bookmark.offset + size > shared_span(block).size ||
	    !has_address(span_of(block + bookmark.offset, size), id))
		return false;
	memcpy(out, block + bookmark.offset, size);
	bookmark.offset += size;
	return true;
}

/* Returns a flag for each block, and a false one after the last; to g_free(). */
static bool *choose_blocks(const struct pack_index *index, GHashTable *wanted)
{
	bool *chosen = g_new0(bool, index->blocks->len + 1);

	for (guint i = 0; i < index->objects->len; i++) {
		const struct pack_object *object = pack_object_at(index, i);

		if (!wanted || g_hash_table_contains(wanted, &object->id))
			chosen[object->block] = true;
	}
	return chosen;
}

uint64_t pack_measure_blocks(const struct pack_index *index, GHashTable *wanted)
{
	g_autofree bool *chosen = choose_blocks(index, wanted);
	uint64_t bytes = 0;

	for (guint i = 0; i < index->blocks->len; i++)
		bytes += chosen[i] ? pack_block_at(index, i)->stored_size : 0;
	return bytes;
}

static int copy_block(const struct pack_source *source, const struct pack_index *index,
		      const struct pack_block *block, struct span stored,
		      struct pack_builder *builder, struct error *error)
{
	g_autofree uint8_t *plain = g_malloc(block->size);
	const struct pack_object *objects = pack_object_at(index, block->first_object);
	int rc = decode(source, stored, plain, block->size, error);

	for (uint32_t i = 0; rc == 0 && i < block->object_count; i++)
		rc = check_object(source, &objects[i],
				  span_of(plain + objects[i].offset, objects[i].size), error);
	if (rc == 0)
		pack_builder_add(builder, stored, objects, block->object_count);
	return rc;
}

/* Copies the blocks from @first to @last, with one read. */
static int copy_run(const struct pack_source *source, const struct pack_index *index,
		    const struct pack_block *first, const struct pack_block *last,
		    struct pack_builder *builder, struct error *error)
{
	SCOPED(buffer_release) struct buffer bytes = BUFFER_INIT;
	int rc = read_exactly(source, first->offset,
			      last->offset + last->stored_size - first->offset, &bytes, error);
	struct reader run = reader_of(buffer_span(&bytes));

	for (const struct pack_block *block = first; rc == 0 && block <= last; block++)
		rc = copy_block(source, index, block, reader_take(&run, block->stored_size),
				builder, error);
	return rc;
}

static int copy_or_mend_run(const struct pack_source *source, const struct pack_index *index,
			    const struct pack_block *first, const struct pack_block *last,
			    struct pack_builder *builder, struct error *error)
{
	const guint before = builder->index.blocks->len;
	const int rc = copy_run(source, index, first, last, builder, error);
	struct pack_source mended;
	struct error ignored;

	if (!may_mend(source, rc, &mended))
		return rc;
	first += builder->index.blocks->len - before;
	return copy_run(&mended, index, first, last, builder, &ignored) == 0 ? 0 : rc;
}

int pack_copy_blocks(const struct pack_source *source, const struct pack_index *index,
		     GHashTable *wanted, struct pack_builder *builder, struct error *error)
{
	g_autofree bool *chosen = choose_blocks(index, wanted);
	int rc = 0;

	for (guint first = 0, end; rc == 0 && first < index->blocks->len; first = end + 1) {
		for (end = first; chosen[end];)
			end++;
		if (end > first)
			rc = copy_or_mend_run(source, index, pack_block_at(index, first),
					      pack_block_at(index, end - 1), builder, error);
	}
	return rc;
}
