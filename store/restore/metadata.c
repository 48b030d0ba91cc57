#include "store/restore/metadata.h"

#include <fcntl.h>
#include <linux/limits.h>
#include <sys/xattr.h>
#include <unistd.h>

#define ACL_PREFIX "system.posix_acl_"
#define SAME_OWNER ((uid_t)-1)

/* The xattr calls take no directory descriptor. */
static char *path_of(const struct node *node)
{
	return g_strdup_printf("/proc/self/fd/%d/%s", node->fd, node->name);
}

static int set_owner(const struct node *node, uid_t uid, gid_t gid)
{
	return node->name ? fchownat(node->fd, node->name, uid, gid, AT_SYMLINK_NOFOLLOW)
			  : fchown(node->fd, uid, gid);
}

static int set_mode(const struct node *node, mode_t mode)
{
	return node->name ? fchmodat(node->fd, node->name, mode, AT_SYMLINK_NOFOLLOW)
			  : fchmod(node->fd, mode);
}

static int set_time(const struct node *node, struct timespec mtime)
{
	const struct timespec times[] = { { .tv_nsec = UTIME_OMIT }, mtime };

	return node->name ? utimensat(node->fd, node->name, times, AT_SYMLINK_NOFOLLOW)
			  : futimens(node->fd, times);
}

static int set_attribute(const struct node *node, const char *name, struct span value)
{
	g_autofree char *path = node->name ? path_of(node) : NULL;

	return path ? lsetxattr(path, name, value.data, value.size, 0)
		    : fsetxattr(node->fd, name, value.data, value.size, 0);
}

static void remove_attribute(const struct node *node, const char *name)
{
	g_autofree char *path = node->name ? path_of(node) : NULL;

	if (path)
		lremovexattr(path, name);
	else
		fremovexattr(node->fd, name);
}

/* Sets either the ACLs or all the others. Returns whether every one took. */
static bool set_attributes(const struct node *node, const struct entry *entry, bool acls)
{
	struct reader reader = reader_of(entry->xattrs);
	const char *name;
	struct span value;
	bool complete = true;

	while (xattrs_next(&reader, &name, &value)) {
		if ((bool)g_str_has_prefix(name, ACL_PREFIX) == acls)
			complete &= set_attribute(node, name, value) == 0;
	}
	return complete;
}

/* Returns the set-ID bits that must go, lest they lend out the rights of whoever restores. */
static mode_t restore_owner(const struct node *node, const struct entry *entry,
			    struct restore_result *result)
{
	if (node->has_owner || set_owner(node, entry->uid, entry->gid) == 0)
		return 0;
	result->owners_lost++;
	return set_owner(node, SAME_OWNER, entry->gid) == 0 ? S_ISUID : S_ISUID | S_ISGID;
}

/*
 * The order matters: a change of owner clears set-ID bits and capabilities, and an ACL or a mode
 * can take away the write permission that the other attributes need.
 */
int metadata_apply(const struct node *node, const struct entry *entry,
		   struct restore_result *result, struct error *error)
{
	const mode_t mode = entry->mode & ALLPERMS & ~restore_owner(node, entry, result);
	bool complete = set_attributes(node, entry, false);

	complete &= set_attributes(node, entry, true);
	if (!node->has_mode && !S_ISLNK(entry->mode))
		complete &= set_mode(node, mode) == 0;
	if (!complete)
		result->attributes_lost++;
	/* EPERM is a directory that was there before, and is someone else's. */
	if (set_time(node, entry->mtime) < 0 && errno != EPERM)
		return error_from_errno(error, "cannot set the time");
	return 0;
}

void metadata_drop_acls(const struct node *node)
{
	remove_attribute(node, ACL_PREFIX "access");
	remove_attribute(node, ACL_PREFIX "default");
}

void metadata_drop_attributes(int fd)
{
	g_autofree char *names = g_malloc(XATTR_LIST_MAX);
	const ssize_t size = flistxattr(fd, names, XATTR_LIST_MAX);

	for (const char *name = names; name - names < size; name += strlen(name) + 1) {
		if (g_str_has_prefix(name, "user.") || g_str_has_prefix(name, ACL_PREFIX))
			fremovexattr(fd, name);
	}
}
