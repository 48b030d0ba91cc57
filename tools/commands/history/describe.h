/* An entry as people and programs see it. */
#pragma once

#include "store/format/entry.h"
#include "tools/cli/json.h"
#include "tools/cli/output.h"

/* "file", "directory", "symlink", "fifo", "socket", "char_device" or "block_device". */
const char *describe_type(const struct entry *entry);

/* Adds all that is kept of @entry, but its name, to @object. Returns @object. */
json_t *describe_as_json(json_t *object, const struct entry *entry);

/* Prints @name in the colour of @entry's type. */
void describe_name(const char *name, const struct entry *entry);

/* Prints what "ls -l" does, without the newline. */
void describe_at_length(const char *name, const struct entry *entry);

/* A tag's name as a JSON string, with U+FFFD for what is not UTF-8. */
json_t *describe_tag(const char *name);
