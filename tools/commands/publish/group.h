#pragma once

#include "store/publish/snapshot.h"
#include "tools/cli/json.h"
#include "tools/commands/groups.h"

extern const struct command snapshot_command, watch_command, wait_command, rollback_command,
	tag_command, import_command, config_command;

/* What "snapshot" and "watch" report with --json. */
json_t *snapshot_to_json(const struct snapshot_result *result);
