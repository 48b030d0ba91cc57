#include "tools/commands/groups.h"

const struct command_group search_commands = {
	"Search",
	(const struct command *const[]){ NULL },
};
