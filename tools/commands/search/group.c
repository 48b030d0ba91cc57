#include "tools/commands/search/group.h"

const struct command_group search_commands = {
	"Search",
	(const struct command *const[]){ &find_command, &grep_command, NULL },
};
