#pragma once

#include "tools/commands/groups.h"

extern const struct command mount_command, unmount_command;
