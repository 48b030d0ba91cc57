#include "tools/commands/groups.h"

const struct command_group upkeep_commands = {
	"Look after a store",
	(const struct command *const[]){ NULL },
};
