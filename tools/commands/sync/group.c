#include "tools/commands/sync/group.h"

const struct command_group sync_commands = {
	"Reach other machines",
	(const struct command *const[]){ &sync_command, NULL },
};
