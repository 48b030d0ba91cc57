#include "store/restore/folder.h"

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

#include "store/base/file.h"
#include "store/restore/metadata.h"

static int open_directory(int parent_fd, const char *name)
{
	return openat(parent_fd, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
}

int folder_adopt(struct folder *folder, const struct folder *parent)
{
	struct stat status;

	if (parent && parent->fresh) {
		folder->uid = parent->uid;
		folder->gid = parent->gid;
		return 0;
	}
	if (fstat(folder->fd, &status) < 0)
		return -1;
	folder->uid = status.st_uid;
	folder->gid = status.st_gid;
	metadata_drop_acls(&(struct node){ .fd = folder->fd });
	return 0;
}

/* Sets folder->fresh unless a directory is there already. */
static int make_room(const struct restoration *restoration, const struct folder *parent,
		     const char *name, struct folder *folder, struct error *error)
{
	struct stat status;

	folder->fresh = mkdirat(parent->fd, name, S_IRWXU) == 0;
	if (folder->fresh)
		return 0;
	if (errno != EEXIST || parent->fresh ||
	    fstatat(parent->fd, name, &status, AT_SYMLINK_NOFOLLOW) < 0)
		return error_from_errno(error, "cannot make the directory");
	if (status.st_dev == restoration->store_status.st_dev &&
	    status.st_ino == restoration->store_status.st_ino)
		return error_set(error, -EINVAL, "the store itself is there; restore elsewhere");
	if (S_ISDIR(status.st_mode))
		return 0;
	if (!restoration->options->force)
		return error_set(error, -EEXIST, "something is in the way; add --force");
	if (unlinkat(parent->fd, name, 0) < 0 || mkdirat(parent->fd, name, S_IRWXU) < 0)
		return error_from_errno(error, "cannot replace it with a directory");
	folder->fresh = true;
	return 0;
}

int folder_enter(const struct restoration *restoration, const struct folder *parent,
		 const char *name, struct folder *folder, struct error *error)
{
	const int rc = make_room(restoration, parent, name, folder, error);

	if (rc < 0)
		return rc;
	folder->fd = open_directory(parent->fd, name);
	if (folder->fd < 0 || (folder->fresh && folder_adopt(folder, parent) < 0))
		return error_from_errno(error, "cannot open the directory");
	return 0;
}

int folder_reopen(const struct folder *top, struct folder *folder, struct error *error)
{
	g_auto(GStrv) names = g_strsplit(folder->path, "/", -1);

	folder->fd = open_directory(top->fd, ".");
	for (char **name = names; folder->fd >= 0 && *name; name++) {
		SCOPED(file_close) int parent_fd = folder->fd;

		folder->fd = open_directory(parent_fd, *name);
	}
	return folder->fd < 0 ? error_from_errno(error, "cannot open the directory") : 0;
}

bool folder_is_empty(const struct folder *folder)
{
	int fd = open_directory(folder->fd, ".");
	DIR *stream = fd < 0 ? NULL : fdopendir(fd);
	const struct dirent *found;

	if (!stream) {
		file_close(&fd);
		return false;
	}
	do
		found = readdir(stream);
	while (found && (strcmp(found->d_name, ".") == 0 || strcmp(found->d_name, "..") == 0));
	closedir(stream);
	return !found;
}

void folder_close(struct folder *folder)
{
	file_close(&folder->fd);
}
