/* An open directory of the destination. */
#pragma once

#include "store/restore/restoration.h"

struct folder {
	int fd;
	const char *path; /* below the destination; never given to the kernel whole */
	/*
	 * This restore made it, and it is private until it is finished. So nothing is in the way
	 * there, no ACL is inherited, and what is made there belongs to @uid and @gid.
	 */
	bool fresh;
	uid_t uid;
	gid_t gid;
};

/* Opens @name in @parent as @folder, first making it, with force even in a file's place. */
int folder_enter(const struct restoration *restoration, const struct folder *parent,
		 const char *name, struct folder *folder, struct error *error);

/* Prepares a directory that was just made in @parent, which may be NULL. -1 and errno on failure.
 */
int folder_adopt(struct folder *folder, const struct folder *parent);

/* Opens @folder->path below @top, a name at a time, through no symlink. */
int folder_reopen(const struct folder *top, struct folder *folder, struct error *error);

bool folder_is_empty(const struct folder *folder);

/* For SCOPED(). */
void folder_close(struct folder *folder);
