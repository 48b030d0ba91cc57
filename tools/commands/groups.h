/* Every command, in the groups that the help shows. Each group is a folder here. */
#pragma once

#include "tools/cli/command.h"

extern const struct command_group publish_commands, mount_commands, history_commands,
	search_commands, upkeep_commands, volume_commands, sync_commands;
