/* Space that a store sets aside, so that gc has room to work on a full disk. */
#pragma once

#include <stdbool.h>

/* Sets the space aside if it is not, and the disk has it. */
void reserve_fill(const char *store_path);

/* Gives the space back. False if there was none. */
bool reserve_release(const char *store_path);
