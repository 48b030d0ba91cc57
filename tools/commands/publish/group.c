#include "tools/commands/publish/group.h"

const struct command_group publish_commands = {
	"Publish",
	(const struct command *const[]){ &snapshot_command, &watch_command, &wait_command,
					 &rollback_command, &tag_command, &import_command,
					 &config_command, NULL },
};
