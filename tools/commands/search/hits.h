/* How grep prints what it finds. */
#pragma once

#include "store/search/collator.h"
#include "tools/commands/search/inquiry.h"

struct hit_printer {
	struct inquiry *inquiry;
	const struct lines_options *options;
	struct matcher *highlighter; /* NULL if nothing is to be coloured */
	bool hides_path, ends_path_in_null, is_quiet;
	/* These start false. */
	bool found, has_printed;
};

/* A hit_visit_fn for a struct hit_printer. A quiet one ends the search at the first match. */
int hit_print(void *context, const struct hit *hit, struct error *error);
