/* JSON for programs, through Jansson. */
#pragma once

#include <jansson.h>
#include <time.h>

#include "store/base/digest.h"

/*
 * Sets @key to @text. If that is not UTF-8, @key gets U+FFFD for the bad bytes and KEY_base64 gets
 * the exact ones. NULL gives null.
 */
void json_put_text(json_t *object, const char *key, const char *text);
void json_put_bytes(json_t *object, const char *key, struct span text);
void json_put_number(json_t *object, const char *key, uint64_t number);
void json_put_flag(json_t *object, const char *key, bool flag);
void json_put_digest(json_t *object, const char *key, const struct digest *digest);
/* ISO 8601 in UTC, to the nanosecond. */
void json_put_time(json_t *object, const char *key, struct timespec time);

/* Prints @value on one line of stdout, and drops it. */
void json_print(json_t *value);

/* Prints an array an element at a time, so that a long one needs no memory. Starts as { 0 }. */
struct json_stream {
	size_t count;
};

/* Drops @value. */
void json_stream_add(struct json_stream *stream, json_t *value);
void json_stream_end(struct json_stream *stream);
