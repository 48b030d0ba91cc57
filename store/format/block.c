#include "store/format/block.h"

#include <zstd.h>

static void free_compressor(void *context)
{
	ZSTD_freeCCtx(context);
}

static void free_decompressor(void *context)
{
	ZSTD_freeDCtx(context);
}

static ZSTD_CCtx *compressor(void)
{
	static GPrivate key = G_PRIVATE_INIT(free_compressor);

	if (!g_private_get(&key))
		g_private_set(&key, ZSTD_createCCtx());
	return g_private_get(&key);
}

static ZSTD_DCtx *decompressor(void)
{
	static GPrivate key = G_PRIVATE_INIT(free_decompressor);

	if (!g_private_get(&key))
		g_private_set(&key, ZSTD_createDCtx());
	return g_private_get(&key);
}

void block_encode(struct span plain, int level, struct buffer *out)
{
	const size_t bound = ZSTD_compressBound(plain.size);
	ZSTD_CCtx *context = compressor();
	const size_t size = context ? ZSTD_compressCCtx(context, buffer_reserve(out, bound), bound,
							plain.data, plain.size, level)
				    : plain.size;

	if (ZSTD_isError(size) || size >= plain.size)
		buffer_put(out, plain.data, plain.size);
	else
		out->size += size;
}

int block_decode(struct span stored, uint8_t *plain, size_t size, struct error *error)
{
	ZSTD_DCtx *context;

	if (stored.size == size) {
		memcpy(plain, stored.data, size);
		return 0;
	}
	context = decompressor();
	if (!context)
		return error_set(error, -ENOMEM, "zstd has no memory");
	if (ZSTD_decompressDCtx(context, plain, size, stored.data, stored.size) != size)
		return error_set(error, -EBADMSG, "a block does not decompress");
	return 0;
}
