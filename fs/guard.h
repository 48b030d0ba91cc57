/*
 * A thread that is notifying the kernel can be waiting, beyond the reach of signals, for a request
 * that another thread was to answer. If the daemon is killed just then it never ends, and the mount
 * hangs instead of failing. The guard is a tiny process that aborts the connection in that case.
 */
#pragma once

#include <sys/types.h>

/*
 * Guards the mount on @device until guard_stop(), or until the calling thread ends. Returns the
 * guard's process id, or 0 where the kernel offers this user no way to abort.
 */
pid_t guard_start(dev_t device);
void guard_stop(pid_t guard);
