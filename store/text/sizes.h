/* Sizes as people type and read them. */
#pragma once

#include <stdint.h>

#include "store/base/error.h"

struct size_text {
	char text[24];
};

/* Accepts 4096, 4k, 1.5M, "2 GiB". */
int size_parse(const char *text, uint64_t *bytes, struct error *error);

/* "512 B", "1.5 MiB". */
struct size_text size_format(uint64_t bytes);
