#pragma once

#include "store/place/place.h"

/* The place that is the local directory @path. */
struct place *directory_place_new(const char *path);
