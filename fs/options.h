/* The text after -o: what is varve's own, and what goes on to libfuse. */
#pragma once

#include <stdbool.h>

#include "store/base/error.h"

struct mount_options {
	char *for_fuse;
	bool shared;	  /* allow_other, allow_root or default_permissions */
	bool nonempty;	  /* it may cover what is at the mount point */
	bool nosymfollow; /* which libfuse 3.14 does not know, so root sets it afterwards */
};

/* @texts is NULL or NULL-terminated; each holds options with commas between them. */
int mount_options_parse(const char *const *texts, struct mount_options *options,
			struct error *error);
void mount_options_release(struct mount_options *options);
