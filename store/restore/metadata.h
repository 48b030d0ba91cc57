/* Giving a restored file its owner, attributes, mode and time. */
#pragma once

#include "store/restore/restoration.h"

/* An open file, or with @name one that must not be opened, in the directory @fd. */
struct node {
	int fd;
	const char *name;
	/* What is right already, and needs no system call. */
	bool has_owner, has_mode;
};

/* What the user or the file system may not have is counted as lost, and is no failure. */
int metadata_apply(const struct node *node, const struct entry *entry,
		   struct restore_result *result, struct error *error);

/* Removes the ACLs that a new file inherited from its directory. */
void metadata_drop_acls(const struct node *node);

/* Removes the ACLs and user.* attributes of a directory that was there before. */
void metadata_drop_attributes(int fd);
