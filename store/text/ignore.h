/* Patterns with gitignore's rules. They never change once parsed, so any thread may match. */
#pragma once

#include "store/base/buffer.h"
#include "store/base/error.h"

#define IGNORE_FILE_NAME ".varveignore"

struct ignore_rules;

enum ignore_verdict {
	IGNORE_NO_MATCH,
	IGNORE_EXCLUDED,
	IGNORE_INCLUDED /* by a pattern that starts with "!" */
};

/* Parses a file's bytes: UTF-8 or raw, or UTF-16, with or without a byte-order mark or CRLF. */
int ignore_parse(struct span bytes, struct ignore_rules **rules, struct error *error);

/* One pattern for each string of a NULL-terminated array. */
struct ignore_rules *ignore_from_patterns(const char *const *patterns);

/* Accepts NULL. */
void ignore_free(struct ignore_rules *rules);

/* The verdict of the last pattern that matches @path, which is relative to the rules' directory. */
enum ignore_verdict ignore_match(const struct ignore_rules *rules, const char *path,
				 bool is_directory);
