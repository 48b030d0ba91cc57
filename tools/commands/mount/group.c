#include "tools/commands/mount/group.h"

const struct command_group mount_commands = {
	"Mount",
	(const struct command *const[]){ &mount_command, &unmount_command, NULL },
};
