#include "store/sync/blocks.h"

#include "store/format/block.h"

/* Reading one object fetches all the blocks that start in the same stretch of this length. */
#define WINDOW_BYTES (256u << 10)

/* The blocks from @first up to, but without, @end. */
struct stretch {
	struct remote *remote;
	const struct remote_pack *pack;
	guint first, end;
};

struct block_request {
	struct stretch window;
	struct cache *cache;
	guint block;
};

static const struct pack_block *block_at(const struct remote_pack *pack, guint position)
{
	return &g_array_index(pack->index.blocks, struct pack_block, position);
}

static int damaged(const struct remote_pack *pack, struct error *error)
{
	return error_set(error, -EBADMSG, "%s is damaged", remote_path(&pack->file->name).text);
}

static int fetch(const struct stretch *stretch, struct buffer *out, struct error *error)
{
	const uint32_t offset = block_at(stretch->pack, stretch->first)->offset;
	const struct pack_block *last = block_at(stretch->pack, stretch->end - 1);

	return remote_read_range(stretch->remote, stretch->pack->file, offset,
				 last->offset + last->stored_size - offset, out, error);
}

/* The stored form of the block at @position, in the @bytes that were fetched for @stretch. */
static struct span stored_in(const struct stretch *stretch, const uint8_t *bytes, guint position)
{
	const struct pack_block *block = block_at(stretch->pack, position);

	return span_of(bytes + (block->offset - block_at(stretch->pack, stretch->first)->offset),
		       block->stored_size);
}

static bool is_intact(const struct pack_object *object, const uint8_t *plain)
{
	const struct digest found = digest_of(span_of(plain + object->offset, object->size));

	return digest_equal(&found, &object->id);
}

static int load_window(void *window, const void **value, struct error *error)
{
	SCOPED(buffer_release) struct buffer bytes = BUFFER_INIT;
	const int rc = fetch(window, &bytes, error);

	if (rc == 0)
		*value = shared_copy(buffer_span(&bytes));
	return rc;
}

/* Two writers may have the same pack, one copy sound and one not. */
static struct cache_key key_of(const struct remote_pack *pack, uint64_t detail)
{
	const struct remote_path path = remote_path(&pack->file->name);

	return (struct cache_key){ digest_of(span_of_text(path.text)), detail };
}

static int load_block(void *context, const void **value, struct error *error)
{
	struct block_request *request = context;
	struct stretch *window = &request->window;
	const struct remote_pack *pack = window->pack;
	const struct pack_block *block = block_at(pack, request->block);
	const uint32_t number = block->offset / WINDOW_BYTES;
	const struct cache_key key = key_of(pack, (uint64_t)1 << 32 | number);
	SCOPED(shared_release) const void *bytes = NULL;
	uint8_t *plain;
	int rc;

	while (window->first > 0 &&
	       block_at(pack, window->first - 1)->offset / WINDOW_BYTES == number)
		window->first--;
	while (window->end < pack->index.blocks->len &&
	       block_at(pack, window->end)->offset / WINDOW_BYTES == number)
		window->end++;
	rc = cache_get(request->cache, &key, load_window, window, &bytes, error);
	if (rc < 0)
		return rc;
	plain = shared_new(block->size);
	if (block_decode(stored_in(window, bytes, request->block), plain, block->size, error) < 0) {
		shared_unref(plain);
		return damaged(pack, error);
	}
	*value = plain;
	return 0;
}

int blocks_read_object(struct remote *remote, struct cache *cache, const struct remote_pack *pack,
		       const struct pack_object *object, struct buffer *out, struct error *error)
{
	struct block_request request = { { remote, pack, object->block, object->block + 1 },
					 cache,
					 object->block };
	const struct cache_key key = key_of(pack, object->block);
	SCOPED(shared_release) const void *plain = NULL;
	const int rc = cache_get(cache, &key, load_block, &request, &plain, error);

	if (rc < 0)
		return rc;
	if (!is_intact(object, plain))
		return damaged(pack, error);
	buffer_put(out, (const uint8_t *)plain + object->offset, object->size);
	return 0;
}

/* Returns a flag for each block, to g_free(). */
static bool *choose_blocks(const struct remote_pack *pack, GHashTable *wanted)
{
	bool *chosen = g_new0(bool, pack->index.blocks->len + 1);

	for (guint i = 0; i < pack->index.objects->len; i++) {
		const struct pack_object *object =
			&g_array_index(pack->index.objects, struct pack_object, i);

		if (!wanted || g_hash_table_contains(wanted, &object->id))
			chosen[object->block] = true;
	}
	return chosen;
}

uint64_t blocks_measure(const struct remote_pack *pack, GHashTable *wanted)
{
	g_autofree bool *chosen = choose_blocks(pack, wanted);
	uint64_t bytes = 0;

	for (guint i = 0; i < pack->index.blocks->len; i++)
		bytes += chosen[i] ? block_at(pack, i)->stored_size : 0;
	return bytes;
}

/* @next is an object that lies no later than the stretch; it is moved past it. */
static int copy_stretch(const struct stretch *stretch, guint *next, struct pack_builder *builder,
			struct error *error)
{
	SCOPED(buffer_release) struct buffer bytes = BUFFER_INIT, plain = BUFFER_INIT;
	const struct remote_pack *pack = stretch->pack;
	const struct pack_object *objects = (const void *)pack->index.objects->data;
	const int rc = fetch(stretch, &bytes, error);

	for (guint i = stretch->first; rc == 0 && i < stretch->end; i++) {
		const struct span stored = stored_in(stretch, bytes.data, i);
		const uint32_t size = block_at(pack, i)->size;
		guint first;

		if (block_decode(stored, buffer_reserve(&plain, size), size, error) < 0)
			return damaged(pack, error);
		while (objects[*next].block < i)
			++*next;
		for (first = *next; *next < pack->index.objects->len && objects[*next].block == i;
		     ++*next) {
			if (!is_intact(&objects[*next], plain.data))
				return damaged(pack, error);
		}
		pack_builder_add(builder, stored, &objects[first], *next - first);
	}
	return rc;
}

int blocks_copy(struct remote *remote, const struct remote_pack *pack, GHashTable *wanted,
		struct pack_builder *builder, struct error *error)
{
	g_autofree bool *chosen = choose_blocks(pack, wanted);
	guint next_object = 0;
	int rc = 0;

	for (guint first = 0, end; rc == 0 && first < pack->index.blocks->len; first = end + 1) {
		for (end = first; chosen[end];)
			end++;
		if (end > first)
			rc = copy_stretch(&(struct stretch){ remote, pack, first, end },
					  &next_object, builder, error);
	}
	return rc;
}
