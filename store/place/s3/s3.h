#pragma once

#include "store/place/place.h"

#define S3_SCHEME "s3://"

/* The operations of a place in @bucket whose keys start with @prefix: "", or ending in "/". */
struct place *s3_place_new(const char *location, const char *bucket, const char *prefix);
