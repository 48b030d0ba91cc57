#include "tools/commands/groups.h"

const struct command_group volume_commands = {
	"Outgrow a disk",
	(const struct command *const[]){ NULL },
};
