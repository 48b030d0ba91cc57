#include "tools/commands/groups.h"

const struct command_group mount_commands = {
	"Mount",
	(const struct command *const[]){ NULL },
};
