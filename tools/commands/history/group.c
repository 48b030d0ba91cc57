#include "tools/commands/groups.h"

const struct command_group history_commands = {
	"Look back",
	(const struct command *const[]){ NULL },
};
