/* A file outside the store whose like is to be found. */
#pragma once

#include "store/search/search.h"

/* Hashes the regular file at @path as a snapshot would, and keeps the search to that content. */
int specimen_keep_same(struct search *search, const char *path, struct error *error);
