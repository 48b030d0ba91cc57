#include "store/restore/leaf.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "store/restore/fill.h"
#include "store/restore/metadata.h"

#define PRIVATE_MODE (S_IRUSR | S_IWUSR)

/* A file that is being made: in a fresh folder under its own name, elsewhere under a hidden one. */
struct leaf {
	struct restoration *restoration;
	const struct folder *folder;
	const struct entry *entry;
	const char *name;
	char hidden_name[32];
};

static void leaf_init(struct leaf *leaf, struct restoration *restoration,
		      const struct folder *folder, const struct entry *entry)
{
	*leaf = (struct leaf){ restoration, folder, entry, entry->name, "" };
	if (folder->fresh)
		return;
	snprintf(leaf->hidden_name, sizeof(leaf->hidden_name), ".varve-restore-%08x%08x",
		 g_random_int(), g_random_int());
	leaf->name = leaf->hidden_name;
}

static bool is_born_with_owner(const struct leaf *leaf)
{
	const struct folder *folder = leaf->folder;

	return folder->fresh && folder->uid == leaf->entry->uid && folder->gid == leaf->entry->gid;
}

static bool can_be_born_with_mode(const struct leaf *leaf)
{
	const mode_t troublesome = leaf->restoration->options->umask | S_ISUID | S_ISGID | S_ISVTX;

	return leaf->folder->fresh && !leaf->entry->xattrs.size &&
	       !(leaf->entry->mode & troublesome);
}

static int describe(const struct leaf *leaf, struct node node, struct error *error)
{
	node.has_owner = is_born_with_owner(leaf);
	if (!leaf->folder->fresh)
		metadata_drop_acls(&node);
	return metadata_apply(&node, leaf->entry, leaf->restoration->result, error);
}

/* Some file systems, NFS for one, cannot refuse atomically. */
static int rename_unless_taken(int fd, const char *from, const char *to)
{
	struct stat status;
	const int rc = renameat2(fd, from, fd, to, RENAME_NOREPLACE);

	if (rc == 0 || errno != EINVAL)
		return rc;
	if (fstatat(fd, to, &status, AT_SYMLINK_NOFOLLOW) < 0)
		return renameat(fd, from, fd, to);
	errno = EEXIST;
	return -1;
}

static int move_into_place(const struct leaf *leaf, struct error *error)
{
	const int fd = leaf->folder->fd;
	const char *name = leaf->entry->name;
	int rc;

	if (!leaf->restoration->options->force) {
		rc = rename_unless_taken(fd, leaf->name, name);
	} else {
		rc = renameat(fd, leaf->name, fd, name);
		if (rc < 0 && errno == EISDIR && unlinkat(fd, name, AT_REMOVEDIR) == 0)
			rc = renameat(fd, leaf->name, fd, name);
	}
	if (rc < 0 && errno == ENOTEMPTY)
		return error_set(error, -ENOTEMPTY,
				 "a directory that is not empty is in the way; move it away");
	return rc < 0 ? error_from_errno(error, "cannot put it in place") : 0;
}

/* Keeps a file that was made if @rc says that it is whole, and otherwise removes it. */
static int conclude(const struct leaf *leaf, int rc, struct error *error)
{
	struct restore_result *result = leaf->restoration->result;

	if (rc == 0 && !leaf->folder->fresh)
		rc = move_into_place(leaf, error);
	if (rc < 0) {
		unlinkat(leaf->folder->fd, leaf->name, 0);
		return rc;
	}
	leaf->restoration->job->files++;
	result->files++;
	result->bytes += S_ISREG(leaf->entry->mode) ? leaf->entry->size : 0;
	return 0;
}

static int make_regular(const struct leaf *leaf, struct error *error)
{
	const struct restoration *restoration = leaf->restoration;
	const bool has_mode = can_be_born_with_mode(leaf);
	const int fd = openat(leaf->folder->fd, leaf->name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
			      has_mode ? leaf->entry->mode & ACCESSPERMS : PRIVATE_MODE);
	int rc;

	if (fd < 0)
		return error_from_errno(error, "cannot create it");
	rc = fill_file(restoration->objects, leaf->entry, fd, restoration->job, error);
	if (rc == 0)
		rc = describe(leaf, (struct node){ .fd = fd, .has_mode = has_mode }, error);
	if (close(fd) < 0 && rc == 0)
		rc = error_from_errno(error, "cannot write");
	return conclude(leaf, rc, error);
}

static bool is_device(const struct entry *entry)
{
	return S_ISCHR(entry->mode) || S_ISBLK(entry->mode);
}

static int make_special(const struct leaf *leaf, struct error *error)
{
	const struct entry *entry = leaf->entry;
	const struct node node = { .fd = leaf->folder->fd, .name = leaf->name };
	const dev_t device =
		is_device(entry) ? makedev(entry->device.major, entry->device.minor) : 0;
	const int rc = S_ISLNK(entry->mode)
			       ? symlinkat(entry->target, node.fd, node.name)
			       : mknodat(node.fd, node.name, (entry->mode & S_IFMT) | PRIVATE_MODE,
					 device);

	if (rc < 0)
		return error_from_errno(error, "cannot create it");
	return conclude(leaf, describe(leaf, node, error), error);
}

bool leaf_restore(struct restoration *restoration, const struct folder *folder,
		  const struct entry *entry)
{
	struct error error;
	struct leaf leaf;
	int rc;

	leaf_init(&leaf, restoration, folder, entry);
	rc = S_ISREG(entry->mode) ? make_regular(&leaf, &error) : make_special(&leaf, &error);
	if (rc == -EPERM && is_device(entry))
		restoration->result->devices_lost++;
	else if (rc < 0)
		restoration_lose(restoration, folder->path, entry->name, &error);
	return rc == 0;
}

void leaf_link(struct restoration *restoration, const struct folder *folder,
	       const struct entry *entry, const struct folder *original_folder,
	       const char *original_name)
{
	struct error error;
	struct leaf leaf;

	leaf_init(&leaf, restoration, folder, entry);
	if (linkat(original_folder->fd, original_name, folder->fd, leaf.name, 0) < 0)
		restoration->result->links_lost += leaf_restore(restoration, folder, entry);
	else if (conclude(&leaf, 0, &error) < 0)
		restoration_lose(restoration, folder->path, entry->name, &error);
}
