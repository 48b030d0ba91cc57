#include "tools/commands/volume/group.h"

const struct command_group volume_commands = {
	"Outgrow a disk",
	(const struct command *const[]){ &volume_command, NULL },
};
