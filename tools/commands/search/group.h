#pragma once

#include "tools/commands/groups.h"

extern const struct command find_command, grep_command;
