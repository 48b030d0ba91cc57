/*
 * A crash without a new process: from some change on, every change to a store or a folder fails.
 * The program is linked with --wrap for each function that crash.c wraps.
 */
#pragma once

#include <stdbool.h>

/* Lets @changes more changes happen. */
void crash_arm(int changes);
/* Lets all happen again. Returns whether any was refused. */
bool crash_disarm(void);

/* From now on, aborts if @remote is changed outside @folder. Borrows both; NULL ends it. */
void crash_confine(const char *remote, const char *folder);
