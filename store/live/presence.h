/*
 * Who is running on a store. Each mount and watcher keeps its status in a file under STORE/live/,
 * and holds a kernel lock on it, so one that was killed is never listed. This is a courtesy: where
 * the file cannot be had, as on read-only media, the calls succeed and nothing is listed. Safe from
 * any thread.
 */
#pragma once

#include "store/live/status.h"

#define PRESENCE_FOLDER "live"

struct presence;

/* Lists this process until presence_leave(). Each of the last three is absolute, or NULL. */
struct presence *presence_join(const char *store_path, const char *mount_point, const char *source,
			       const char *remote);
/* Accepts NULL. */
void presence_leave(struct presence *presence);

void presence_set_state(struct presence *presence, enum live_state state);
void presence_set_version(struct presence *presence, uint64_t version);
void presence_note_publish(struct presence *presence, uint64_t version, uint64_t duration_us);
void presence_note_error(struct presence *presence, const char *message);

/* Returns an array that owns the struct live_status of each running process, oldest first. */
GPtrArray *presence_list(const char *store_path);
