#pragma once

#include "tools/commands/groups.h"

extern const struct command volume_command;

/* "varve volume list". */
int volume_list(struct invocation *call, struct store *store, struct error *error);
