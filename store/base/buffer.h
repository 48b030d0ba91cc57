/* Bytes: a view of them, a growing array of them, and the little-endian encoder. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Calls @release with the variable's address when it goes out of scope. */
#define SCOPED(release) __attribute__((cleanup(release)))

/* Bytes that someone else owns. */
struct span {
	const uint8_t *data;
	size_t size;
};

struct buffer {
	uint8_t *data;
	size_t size;
	size_t capacity;
};

#define BUFFER_INIT ((struct buffer){ NULL, 0, 0 })

static inline struct span span_of(const void *data, size_t size)
{
	return (struct span){ data, size };
}

static inline struct span span_of_text(const char *text)
{
	return span_of(text, strlen(text));
}

static inline bool span_equal(struct span a, struct span b)
{
	return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

static inline struct span buffer_span(const struct buffer *buffer)
{
	return span_of(buffer->data, buffer->size);
}

void buffer_release(struct buffer *buffer);

/* Makes room for @size more bytes and returns where they go. The caller adds to buffer->size. */
uint8_t *buffer_reserve(struct buffer *buffer, size_t size);

void buffer_put(struct buffer *buffer, const void *data, size_t size);
void buffer_put_u8(struct buffer *buffer, uint8_t value);
void buffer_put_u32(struct buffer *buffer, uint32_t value);
void buffer_put_u64(struct buffer *buffer, uint64_t value);
/* LEB128; the signed form is zigzag-coded first. */
void buffer_put_varint(struct buffer *buffer, uint64_t value);
void buffer_put_signed(struct buffer *buffer, int64_t value);
/* A varint length, then the bytes. */
void buffer_put_span(struct buffer *buffer, struct span bytes);
/* The text and its terminating NUL. */
void buffer_put_text(struct buffer *buffer, const char *text);
