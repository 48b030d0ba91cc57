/* Searching one file, in memory that does not grow with it. Safe from any thread. */
#pragma once

#include "store/search/pattern.h"
#include "store/search/search.h"

/* A longer line is searched in pieces, and a match in it is sure to be found up to the overlap. */
#define LINES_MAX_BYTES ((size_t)16 << 20)
#define LINES_OVERLAP_BYTES ((size_t)64 << 10)

enum lines_report {
	REPORT_LINES,
	REPORT_MATCHES, /* only the parts that match */
	REPORT_COUNT,
	REPORT_FILE_WITH,
	REPORT_FILE_WITHOUT
};

/* What becomes of a file from the point at which a NUL byte is in sight. */
enum lines_binary {
	BINARY_MENTION, /* each NUL ends a line, and no line is shown */
	BINARY_SKIP,
	BINARY_AS_TEXT
};

struct lines_options {
	const struct pattern *pattern;
	enum lines_report report;
	enum lines_binary binary;
	bool inverted, numbered;
	uint64_t max_count;
	uint64_t lines_before, lines_after; /* of context; for REPORT_LINES only */
};

enum finding_kind {
	FINDING_LINE,
	FINDING_CONTEXT,
	FINDING_BINARY,
	FINDING_FILE,
	FINDING_COUNT
};

struct finding {
	enum finding_kind kind;
	bool starts_group; /* the line above it was not shown */
	bool is_cut;	   /* @text is one piece of an overlong line */
	uint64_t number;   /* the count; or, if they are wanted, the line's number */
	struct span text;  /* without its newline; valid during the visit */
};

/* Any result but 0 ends the search, which returns it. */
typedef int (*finding_visit_fn)(void *context, const struct finding *finding, struct error *error);

/* Visits what is found in the regular @file, in order. Fails as objects.h and pattern.h do. */
int lines_search(struct search *search, const struct lines_options *options,
		 struct matcher *matcher, const struct entry *file, finding_visit_fn visit,
		 void *context, struct error *error);
