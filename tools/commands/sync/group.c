#include "tools/commands/groups.h"

const struct command_group sync_commands = {
	"Reach other machines",
	(const struct command *const[]){ NULL },
};
