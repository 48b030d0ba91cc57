#include "tools/commands/upkeep/group.h"

const struct command_group upkeep_commands = {
	"Look after a store",
	(const struct command *const[]){ &verify_command, &gc_command, NULL },
};
