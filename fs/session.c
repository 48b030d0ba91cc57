#include "fs/session.h"

#include <inttypes.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "fs/namespace.h"
#include "fs/xattrs.h"
#include "store/format/limits.h"
#include "store/tree/file_content.h"

/* Nothing in a version changes, and invalidation.c tells the kernel when anything else does. */
#define FOREVER_SECONDS 1e9
/*
 * But a dead daemon tells it nothing, and some kernels let a lookup that is under way overtake an
 * invalidation. So it checks "current" and the tags again after this long.
 */
#define VERSION_LINK_SECONDS 1.0
#define MAX_REQUEST_BYTES (256u << 10)

G_STATIC_ASSERT(NODE_ROOT_ID == FUSE_ROOT_ID);

struct readdir_reply {
	fuse_req_t request;
	bool plus;
	size_t limit;
	struct buffer bytes;
	GPtrArray *nodes; /* that the reply will hand to the kernel */
};

static struct session *session_of(fuse_req_t request)
{
	return fuse_req_userdata(request);
}

static struct filesystem *filesystem_of(fuse_req_t request)
{
	return session_of(request)->fs;
}

static struct node *node_of(fuse_req_t request, fuse_ino_t id)
{
	return id == FUSE_ROOT_ID ? filesystem_of(request)->root : (struct node *)(uintptr_t)id;
}

/* Invariant 5: the reader gets EIO, and the log gets the path. @name may be NULL. */
static void reply_failure(fuse_req_t request, const struct node *node, const char *name,
			  const struct error *error)
{
	g_autofree char *path = node_path(node);

	job_warn(filesystem_of(request)->job, "cannot read %s%s%s: %s", path,
		 *path && name ? "/" : "", name ? name : "", error->message);
	fuse_reply_err(request, error->code == -ENODATA ? ENODATA : EIO);
}

static double name_timeout(const struct node *node)
{
	if (!node_is_cacheable(node))
		return 0;
	return node->kind == NODE_VERSION_LINK ? VERSION_LINK_SECONDS : FOREVER_SECONDS;
}

/*
 * The kernel knows no allow_root: it admits everyone, and libfuse refuses other users' requests. So
 * nothing may be answered without a request. Every access starts with a check of the mode, which
 * makes one if the status is not cached.
 */
static double status_timeout(fuse_req_t request, const struct node *node)
{
	const bool cached = node_is_cacheable(node) && !session_of(request)->options->allow_root;

	return cached ? FOREVER_SECONDS : 0;
}

static struct fuse_entry_param describe(fuse_req_t request, const struct node *node)
{
	return (struct fuse_entry_param){ .ino = node_id(node),
					  .generation = node->generation,
					  .attr_timeout = status_timeout(request, node),
					  .entry_timeout = name_timeout(node) };
}

static void on_init(void *data, struct fuse_conn_info *connection)
{
	const struct session *session = data;

	connection->want |=
		connection->capable &
		(FUSE_CAP_READDIRPLUS | FUSE_CAP_CACHE_SYMLINKS | FUSE_CAP_AUTO_INVAL_DATA |
		 FUSE_CAP_PARALLEL_DIROPS | (session->options->shared ? FUSE_CAP_POSIX_ACL : 0));
	/* This bounds reads too, so that one readahead window keeps several threads busy. */
	connection->max_write = MAX_REQUEST_BYTES;
	/* libfuse ends the session unless this repeats the mount option. */
	connection->max_read = session->options->max_read;
	connection->want &= ~(unsigned)(FUSE_CAP_READDIRPLUS_AUTO | FUSE_CAP_SPLICE_READ);
}

static void reply_miss(fuse_req_t request, struct node *parent, const char *name)
{
	if (parent->kind == NODE_DIRECTORY &&
	    node_table_note_miss(filesystem_of(request)->nodes, parent, name))
		fuse_reply_entry(request,
				 &(struct fuse_entry_param){ .entry_timeout = FOREVER_SECONDS });
	else
		fuse_reply_err(request, ENOENT);
}

static void on_lookup(fuse_req_t request, fuse_ino_t id, const char *name)
{
	struct node *parent = node_of(request, id), *child = NULL;
	struct filesystem *fs = filesystem_of(request);
	struct fuse_entry_param reply;
	struct error error;
	int rc = namespace_lookup(fs, parent, name, &child, &error);

	if (rc == 0) {
		reply = describe(request, child);
		rc = namespace_stat(fs, child, &reply.attr, &error);
	}
	if (rc == -ENOENT)
		reply_miss(request, parent, name);
	else if (rc != 0)
		reply_failure(request, parent, name, &error);
	else if (fuse_reply_entry(request, &reply) == 0)
		return;
	node_table_release(fs->nodes, child, 1);
}

static void on_forget_multi(fuse_req_t request, size_t count, struct fuse_forget_data *forgets)
{
	for (size_t i = 0; i < count; i++) {
		if (forgets[i].ino != FUSE_ROOT_ID)
			node_table_release(filesystem_of(request)->nodes,
					   node_of(request, forgets[i].ino), forgets[i].nlookup);
	}
	fuse_reply_none(request);
}

static void on_forget(fuse_req_t request, fuse_ino_t id, uint64_t count)
{
	on_forget_multi(request, 1, &(struct fuse_forget_data){ id, count });
}

static void on_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file G_GNUC_UNUSED)
{
	const struct node *node = node_of(request, id);
	struct stat status;
	struct error error;

	if (namespace_stat(filesystem_of(request), node, &status, &error) < 0)
		reply_failure(request, node, NULL, &error);
	else
		fuse_reply_attr(request, &status, status_timeout(request, node));
}

/*
 * The kernel asks this only on a mount where it checks no modes itself. The one user of such a
 * mount may read and enter everything, as in the store, but must learn which files are programs.
 */
static void on_access(fuse_req_t request, fuse_ino_t id, int mask)
{
	const struct node *node = node_of(request, id);
	const bool denied = (mask & X_OK) && node->kind == NODE_FILE && !node_is_executable(node);

	fuse_reply_err(request, denied ? EACCES : 0);
}

static void on_readlink(fuse_req_t request, fuse_ino_t id)
{
	const struct entry *entry = node_of(request, id)->entry;

	if (entry->size > LIMIT_TARGET_BYTES)
		fuse_reply_err(request, ENAMETOOLONG);
	else
		fuse_reply_readlink(request, entry->target);
}

/* ENOSYS tells the kernel to send no more opens, so reading a cached file needs no request. */
static void on_open(fuse_req_t request, fuse_ino_t id G_GNUC_UNUSED,
		    struct fuse_file_info *file G_GNUC_UNUSED)
{
	fuse_reply_err(request, ENOSYS);
}

static void reply_prefetched(fuse_req_t request, const struct span pieces[2])
{
	fuse_reply_iov(request,
		       (const struct iovec[]){ { (void *)pieces[0].data, pieces[0].size },
					       { (void *)pieces[1].data, pieces[1].size } },
		       2);
}

static void reply_read(fuse_req_t request, struct node *file, uint64_t offset, size_t length)
{
	struct objects *objects = store_objects(filesystem_of(request)->store);
	g_autofree uint8_t *bytes = g_malloc(length);
	struct error error;

	if (content_read(objects, file->entry, offset, bytes, length, &error) < 0)
		reply_failure(request, file, NULL, &error);
	else
		fuse_reply_buf(request, (const char *)bytes, length);
}

static void on_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t start,
		    struct fuse_file_info *file G_GNUC_UNUSED)
{
	SCOPED(prefetched_release) struct prefetched found = { 0 };
	struct session *session = session_of(request);
	struct node *node = node_of(request, id), *next = NULL;
	const uint64_t offset = MIN((uint64_t)start, node->entry->size);
	const size_t length = MIN(size, node->entry->size - offset);
	bool wants_all, is_prefetched;

	session->reads++;
	wants_all = offset == 0 && readahead_note_read(session->readahead, node, &next);
	is_prefetched =
		prefetch_read(session->fs->prefetch, node, offset, length, wants_all, &found);
	readahead_wait(session->readahead, next);
	if (is_prefetched)
		reply_prefetched(request, found.pieces);
	else
		reply_read(request, node, offset, length);
}

static bool add_to_reply(void *context, const struct readdir_item *item)
{
	struct fuse_entry_param entry = { .attr = { .st_ino = item->inode,
						    .st_mode = item->type } };
	struct readdir_reply *reply = context;
	const size_t size =
		reply->plus
			? fuse_add_direntry_plus(reply->request, NULL, 0, item->name, &entry, 0)
			: fuse_add_direntry(reply->request, NULL, 0, item->name, &entry.attr, 0);
	char *space;

	if (reply->bytes.size + size > reply->limit)
		return false;
	space = (char *)buffer_reserve(&reply->bytes, size);
	reply->bytes.size += size;
	if (!reply->plus) {
		fuse_add_direntry(reply->request, space, size, item->name, &entry.attr,
				  (off_t)item->next);
		return true;
	}
	/*
	 * A version link has no model, and so gets its node only from a lookup. Otherwise a cached
	 * listing could give the kernel an older "current".
	 */
	if (item->model) {
		struct node *node =
			node_table_intern(filesystem_of(reply->request)->nodes, item->model);

		g_ptr_array_add(reply->nodes, node);
		entry = describe(reply->request, node);
		node_stat(node, &entry.attr);
	}
	fuse_add_direntry_plus(reply->request, space, size, item->name, &entry, (off_t)item->next);
	return true;
}

static void list(fuse_req_t request, fuse_ino_t id, size_t size, off_t position, bool plus)
{
	struct readdir_reply reply = { request, plus, size, BUFFER_INIT, g_ptr_array_new() };
	struct session *session = session_of(request);
	struct node *node = node_of(request, id);
	struct error error;

	if (namespace_list(session->fs, node, (uint64_t)position, add_to_reply, &reply, &error) <
	    0) {
		reply_failure(request, node, NULL, &error);
	} else {
		/* An empty reply ends a listing: by now the kernel has a node for every name. */
		if (reply.bytes.size == 0 && node->kind == NODE_DIRECTORY)
			readahead_note_listing(session->readahead, node);
		if (fuse_reply_buf(request, (const char *)reply.bytes.data, reply.bytes.size) == 0)
			g_ptr_array_set_size(reply.nodes, 0);
	}
	node_table_release_all(session->fs->nodes, reply.nodes);
	buffer_release(&reply.bytes);
}

static void on_readdir(fuse_req_t request, fuse_ino_t id, size_t size, off_t position,
		       struct fuse_file_info *file G_GNUC_UNUSED)
{
	list(request, id, size, position, false);
}

static void on_readdirplus(fuse_req_t request, fuse_ino_t id, size_t size, off_t position,
			   struct fuse_file_info *file G_GNUC_UNUSED)
{
	list(request, id, size, position, true);
}

static void on_statfs(fuse_req_t request, fuse_ino_t id G_GNUC_UNUSED)
{
	struct statvfs disk = { .f_bsize = 4096 };

	statvfs(store_path(filesystem_of(request)->store), &disk);
	disk.f_namemax = NAME_MAX;
	fuse_reply_statfs(request, &disk);
}

static void reply_xattr(fuse_req_t request, const struct buffer *value, size_t room)
{
	if (room == 0)
		fuse_reply_xattr(request, value->size);
	else if (room < value->size)
		fuse_reply_err(request, ERANGE);
	else
		fuse_reply_buf(request, (const char *)value->data, value->size);
}

static void on_getxattr(fuse_req_t request, fuse_ino_t id, const char *name, size_t room)
{
	SCOPED(buffer_release) struct buffer value = BUFFER_INIT;

	if (xattrs_get(node_of(request, id), name, session_of(request)->reads, &value))
		reply_xattr(request, &value, room);
	else
		fuse_reply_err(request, ENODATA);
}

static void on_listxattr(fuse_req_t request, fuse_ino_t id, size_t room)
{
	SCOPED(buffer_release) struct buffer names = BUFFER_INIT;

	xattrs_list(node_of(request, id), fuse_req_ctx(request)->uid == 0, &names);
	reply_xattr(request, &names, room);
}

static void on_lseek(fuse_req_t request, fuse_ino_t id, off_t offset, int whence,
		     struct fuse_file_info *file G_GNUC_UNUSED)
{
	uint64_t found;
	const int rc =
		node_seek(node_of(request, id), (uint64_t)offset, whence == SEEK_DATA, &found);

	if (rc < 0)
		fuse_reply_err(request, -rc);
	else
		fuse_reply_lseek(request, (off_t)found);
}

const struct fuse_lowlevel_ops session_operations = {
	.init = on_init,
	.lookup = on_lookup,
	.forget = on_forget,
	.forget_multi = on_forget_multi,
	.getattr = on_getattr,
	.access = on_access,
	.readlink = on_readlink,
	.open = on_open,
	.opendir = on_open,
	.read = on_read,
	.readdir = on_readdir,
	.readdirplus = on_readdirplus,
	.statfs = on_statfs,
	.getxattr = on_getxattr,
	.listxattr = on_listxattr,
	.lseek = on_lseek,
};
