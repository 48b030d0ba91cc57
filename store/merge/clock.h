/* Vector clocks: for each writer, the highest of its updates that has been applied. */
#pragma once

#include "store/format/version.h"

/* Starts as { 0 }. */
struct clock {
	struct tick *ticks; /* sorted by writer; none is 0 */
	size_t size;
};

struct writer_hex {
	char text[2 * WRITER_ID_SIZE + 1];
};

static inline int writer_compare(const struct writer_id *a, const struct writer_id *b)
{
	return memcmp(a->bytes, b->bytes, WRITER_ID_SIZE);
}

struct writer_hex writer_hex(const struct writer_id *writer);

struct clock clock_copy(const struct clock *clock);
void clock_release(struct clock *clock);

/* 0 for a writer that it does not know. */
uint64_t clock_get(const struct clock *clock, const struct writer_id *writer);
/* Raises the writer's component to @sequence, unless it is there already. */
void clock_advance(struct clock *clock, const struct writer_id *writer, uint64_t sequence);
/* Raises every component to that of @other. */
void clock_join(struct clock *clock, const struct clock *other);

uint64_t clock_total(const struct clock *clock);
/* Whether @clock has every update that @other has. */
bool clock_covers(const struct clock *clock, const struct clock *other);

void clock_encode(const struct clock *clock, struct buffer *out);
/* Fails @reader on anything malformed. @clock is to be released either way. */
void clock_decode(struct reader *reader, struct clock *clock);
