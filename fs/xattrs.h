/* Extended attributes: the stored ones, and a few of the mount's own that are never listed. */
#pragma once

#include "fs/node.h"

/* On any file or directory of a version: its digest or Merkle root, in hex. */
#define XATTR_ROOT "user.varve.root"
/* On the mount point: the daemon's process id, and how many READ requests it has had. */
#define XATTR_PROCESS "user.varve.process"
#define XATTR_READS "user.varve.reads"

/* Appends the value to @out. False if there is none. */
bool xattrs_get(const struct node *node, const char *name, uint64_t reads, struct buffer *out);

/* Appends the names, each with its NUL. Those under "trusted." are for the @privileged alone. */
void xattrs_list(const struct node *node, bool privileged, struct buffer *out);
