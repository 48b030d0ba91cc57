#include "store/merge/clock.h"

#include "store/format/limits.h"

struct writer_hex writer_hex(const struct writer_id *writer)
{
	struct writer_hex hex;

	hex_encode(writer->bytes, WRITER_ID_SIZE, hex.text);
	return hex;
}

struct clock clock_copy(const struct clock *clock)
{
	return (struct clock){ g_memdup2(clock->ticks, clock->size * sizeof(struct tick)),
			       clock->size };
}

void clock_release(struct clock *clock)
{
	g_free(clock->ticks);
	*clock = (struct clock){ 0 };
}

/* Sets @position to where @writer is, or belongs. */
static bool find(const struct clock *clock, const struct writer_id *writer, size_t *position)
{
	for (*position = 0; *position < clock->size; ++*position) {
		const int order = writer_compare(&clock->ticks[*position].writer, writer);

		if (order >= 0)
			return order == 0;
	}
	return false;
}

uint64_t clock_get(const struct clock *clock, const struct writer_id *writer)
{
	size_t position;

	return find(clock, writer, &position) ? clock->ticks[position].sequence : 0;
}

void clock_advance(struct clock *clock, const struct writer_id *writer, uint64_t sequence)
{
	size_t position;

	if (find(clock, writer, &position)) {
		clock->ticks[position].sequence = MAX(clock->ticks[position].sequence, sequence);
	} else if (sequence) {
		clock->ticks = g_renew(struct tick, clock->ticks, clock->size + 1);
		memmove(&clock->ticks[position + 1], &clock->ticks[position],
			(clock->size++ - position) * sizeof(struct tick));
		clock->ticks[position] = (struct tick){ *writer, sequence };
	}
}

void clock_join(struct clock *clock, const struct clock *other)
{
	for (size_t i = 0; i < other->size; i++)
		clock_advance(clock, &other->ticks[i].writer, other->ticks[i].sequence);
}

uint64_t clock_total(const struct clock *clock)
{
	uint64_t total = 0;

	for (size_t i = 0; i < clock->size; i++)
		total += clock->ticks[i].sequence;
	return total;
}

bool clock_covers(const struct clock *clock, const struct clock *other)
{
	for (size_t i = 0; i < other->size; i++) {
		if (clock_get(clock, &other->ticks[i].writer) < other->ticks[i].sequence)
			return false;
	}
	return true;
}

void clock_encode(const struct clock *clock, struct buffer *out)
{
	buffer_put_varint(out, clock->size);
	for (size_t i = 0; i < clock->size; i++) {
		buffer_put(out, clock->ticks[i].writer.bytes, WRITER_ID_SIZE);
		buffer_put_varint(out, clock->ticks[i].sequence);
	}
}

void clock_decode(struct reader *reader, struct clock *clock)
{
	uint64_t total = 0;

	clock->size = reader_bounded(reader, LIMIT_WRITERS);
	clock->ticks = g_new(struct tick, clock->size);
	for (size_t i = 0; i < clock->size; i++) {
		struct tick *tick = &clock->ticks[i];

		reader_copy(reader, tick->writer.bytes, WRITER_ID_SIZE);
		tick->sequence = reader_bounded(reader, LIMIT_VERSION_NUMBER - total);
		total += tick->sequence;
		reader_require(reader, tick->sequence > 0);
		reader_require(reader,
			       i == 0 || writer_compare(&tick[-1].writer, &tick->writer) < 0);
	}
}
