/* What find and grep share: the options that say where to look, and how a search ends. */
#pragma once

#include "store/search/search.h"
#include "tools/cli/command.h"
#include "tools/cli/json.h"

/* clang-format off */
#define INQUIRY_OPTIONS \
	{ "all", 0, NULL, "search every version" }, \
	{ "versions", 0, "A[..B]", "search this version, or those from A to B" }, \
	{ "deleted", 0, NULL, "only paths that current no longer has" }, \
	{ "name", 0, "GLOB", "the name matches; may be repeated" }, \
	{ "iname", 0, "GLOB", "the same, ignoring case" }, \
	{ "path", 0, "GLOB", "the whole path matches; may be repeated" }, \
	OPTION_EXCLUDE, \
	{ "size", 0, "[+-]SIZE", "a file of more than, less than or exactly SIZE" }, \
	{ "newer", 0, "TIME", "modified at TIME or later" }, \
	{ "older", 0, "TIME", "modified before TIME" }, \
	{ "stats", 0, NULL, "say on stderr how much was read and skipped" }, \
	OPTION_JOBS, \
	OPTION_JSON
/* clang-format on */

struct inquiry {
	struct invocation *call;
	struct search search;
	struct criteria criteria;
	struct selection selection;
	bool shows_versions, as_json;
	struct json_stream json;
};

void inquiry_init(struct inquiry *inquiry, struct invocation *call);
void inquiry_release(struct inquiry *inquiry);

/* Reads INQUIRY_OPTIONS, opens the store and keeps to @paths, as typed and NULL-terminated. */
int inquiry_open(struct inquiry *inquiry, char *const *paths, struct error *error);

/* Prints "v1,v3-v7". */
void inquiry_print_versions(const struct inquiry *inquiry, const struct range *ranges,
			    size_t count);

/* A new object with "path" and "versions". */
json_t *inquiry_describe(const struct inquiry *inquiry, const char *path,
			 const struct range *ranges, size_t count);

/* Ends the output, says if it is partial, and returns the exit status. */
int inquiry_finish(struct inquiry *inquiry, bool found);
