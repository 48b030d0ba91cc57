/* Long work in the foreground: Ctrl-C cancels it, and a terminal shows how far it is. */
#pragma once

#include "store/base/job.h"

struct progress;

/*
 * Until progress_stop(), SIGINT, SIGTERM and SIGHUP cancel @job; a second one ends the process. If
 * stderr is a terminal, a line that starts with @verb shows files, bytes, rate and time left.
 */
struct progress *progress_start(struct job *job, const char *verb);
void progress_stop(struct progress *progress);

/* Ends the process by the signal that cancelled a job, if one did, as a shell expects. */
void progress_raise_pending_signal(void);
