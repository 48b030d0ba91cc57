/* What was found in a file, kept so that its turn, and every copy of it, need not read it again. */
#pragma once

#include "store/search/lines.h"

/*
 * Searches @file as lines_search() does, and sets @transcript to a shared block. If there is too
 * much to keep it stops, and the transcript is not whole.
 */
int transcript_take(struct search *search, const struct lines_options *options,
		    struct matcher *matcher, const struct entry *file, const void **transcript,
		    struct error *error);

bool transcript_is_whole(const void *transcript);

/* Visits the findings of a whole transcript. */
int transcript_replay(const void *transcript, finding_visit_fn visit, void *context,
		      struct error *error);
