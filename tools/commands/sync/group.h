#pragma once

#include "tools/commands/groups.h"

extern const struct command sync_command;
