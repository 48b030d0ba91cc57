/* version.bin: the file that is replaced after every commit, for others to watch. */
#pragma once

#include <stdint.h>

#include "store/base/error.h"

#define SIGNAL_FILE "version.bin"

int signal_send(const char *store_path, uint64_t current, struct error *error);

/* Sends it again unless it already says @current. */
void signal_mend(const char *store_path, uint64_t current);

/*
 * Returns a descriptor that polls readable after a commit. To miss none: listen, then read the
 * catalog, then poll, drain and read it again.
 */
int signal_listen(const char *store_path, struct error *error);
void signal_drain(int fd);
