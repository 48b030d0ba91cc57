/* Kinds of option that the commands which wait and watch share. */
#pragma once

#include "tools/cli/command.h"

#define SECOND_MS 1000

/* A bare number counts units of @bare_unit_ms. Leaves @duration_ms alone if it was not given. */
int option_duration(const struct invocation *call, const char *name, uint64_t bare_unit_ms,
		    uint64_t *duration_ms, struct error *error);
