/* What the threads of one mount share. */
#pragma once

#include <fuse_lowlevel.h>

#include "fs/options.h"
#include "fs/view.h"

struct session {
	struct fuse_session *fuse;
	struct view *view;
	struct sweeper *sweeper;
	const struct mount_options *options;
	atomic_uint_least64_t reads;
};

/* The request handlers. Their user data is a struct session. */
extern const struct fuse_lowlevel_ops session_operations;

/* A node's id is its address, which the kernel's references keep valid. */
static inline fuse_ino_t session_node_id(const struct node *node)
{
	return node->kind == NODE_ROOT ? FUSE_ROOT_ID : (fuse_ino_t)(uintptr_t)node;
}
