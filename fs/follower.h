/*
 * The thread that tells the kernel of each commit. It holds no lock while it does, as a request
 * handler that did would deadlock.
 */
#pragma once

#include "fs/session.h"

struct follower;

/* Start it before the first request is answered, so that no commit falls in between. */
int follower_start(struct session *session, struct follower **follower, struct error *error);

/* Requests must still be answered meanwhile, as an invalidation waits for them. Accepts NULL. */
void follower_stop(struct follower *follower);
