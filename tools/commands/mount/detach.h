/* Going into the background, while the foreground waits to hear how the start went. */
#pragma once

#include <stdbool.h>

#include "store/base/error.h"

struct detachment {
	bool in_daemon;
	int ready_fd; /* in the daemon */
};

/*
 * Forks; call it before any thread starts or any store is open. In the foreground process it waits
 * for the daemon to be ready, or to end, and returns the status to exit with.
 */
int detach_begin(struct detachment *detachment, struct error *error);

/* Lets the foreground go, and leaves its terminal and its working directory. */
void detach_finish(struct detachment *detachment);
