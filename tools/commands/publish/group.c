#include "tools/commands/publish/group.h"

const struct command_group publish_commands = {
	"Publish",
	(const struct command *const[]){ &snapshot_command, NULL },
};
