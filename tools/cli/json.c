#include "tools/cli/json.h"

#include <stdio.h>

#include "store/text/times.h"

void json_put_bytes(json_t *object, const char *key, struct span text)
{
	const char *data = text.size ? (const char *)text.data : "";
	g_autofree char *readable = NULL, *exact = NULL, *exact_key = NULL;

	if (json_object_set_new(object, key, json_stringn(data, text.size)) == 0)
		return;
	readable = g_utf8_make_valid(data, (gssize)text.size);
	exact = g_base64_encode(text.data, text.size);
	exact_key = g_strconcat(key, "_base64", NULL);
	json_object_set_new(object, key, json_string(readable));
	json_object_set_new(object, exact_key, json_string(exact));
}

void json_put_text(json_t *object, const char *key, const char *text)
{
	if (text)
		json_put_bytes(object, key, span_of_text(text));
	else
		json_object_set_new(object, key, json_null());
}

void json_put_number(json_t *object, const char *key, uint64_t number)
{
	json_object_set_new(object, key, json_integer((json_int_t)MIN(number, INT64_MAX)));
}

void json_put_flag(json_t *object, const char *key, bool flag)
{
	json_object_set_new(object, key, json_boolean(flag));
}

void json_put_digest(json_t *object, const char *key, const struct digest *digest)
{
	json_put_text(object, key, digest_hex(digest).text);
}

void json_put_time(json_t *object, const char *key, struct timespec time)
{
	json_put_text(object, key, time_format_iso(time).text);
}

/* In ASCII, so that no name can bring a control code to a terminal. */
static void dump(json_t *value)
{
	json_dumpf(value, stdout, JSON_ENCODE_ANY | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(9));
	json_decref(value);
}

void json_print(json_t *value)
{
	dump(value);
	putchar('\n');
}

void json_stream_add(struct json_stream *stream, json_t *value)
{
	fputs(stream->count++ ? ",\n" : "[\n", stdout);
	dump(value);
}

void json_stream_end(struct json_stream *stream)
{
	puts(stream->count ? "\n]" : "[]");
}
