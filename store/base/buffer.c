#include "store/base/buffer.h"

#include <endian.h>
#include <glib.h>

void buffer_release(struct buffer *buffer)
{
	g_free(buffer->data);
	*buffer = BUFFER_INIT;
}

uint8_t *buffer_reserve(struct buffer *buffer, size_t size)
{
	if (!buffer->data || size > buffer->capacity - buffer->size) {
		buffer->capacity = MAX(buffer->size + size, buffer->capacity * 2 + 128);
		buffer->data = g_realloc(buffer->data, buffer->capacity);
	}
	return buffer->data + buffer->size;
}

void buffer_put(struct buffer *buffer, const void *data, size_t size)
{
	if (size == 0)
		return;
	memcpy(buffer_reserve(buffer, size), data, size);
	buffer->size += size;
}

void buffer_put_u8(struct buffer *buffer, uint8_t value)
{
	buffer_put(buffer, &value, sizeof(value));
}

void buffer_put_u32(struct buffer *buffer, uint32_t value)
{
	value = htole32(value);
	buffer_put(buffer, &value, sizeof(value));
}

void buffer_put_u64(struct buffer *buffer, uint64_t value)
{
	value = htole64(value);
	buffer_put(buffer, &value, sizeof(value));
}

void buffer_put_varint(struct buffer *buffer, uint64_t value)
{
	for (; value >= 0x80; value >>= 7)
		buffer_put_u8(buffer, (uint8_t)(value | 0x80));
	buffer_put_u8(buffer, (uint8_t)value);
}

void buffer_put_signed(struct buffer *buffer, int64_t value)
{
	buffer_put_varint(buffer, ((uint64_t)value << 1) ^ (value < 0 ? UINT64_MAX : 0));
}

void buffer_put_span(struct buffer *buffer, struct span bytes)
{
	buffer_put_varint(buffer, bytes.size);
	buffer_put(buffer, bytes.data, bytes.size);
}

void buffer_put_text(struct buffer *buffer, const char *text)
{
	buffer_put(buffer, text, strlen(text) + 1);
}
