#include "fs/session.h"

#include <inttypes.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "fs/sweeper.h"
#include "fs/versions.h"
#include "fs/xattrs.h"
#include "store/format/limits.h"
#include "store/tree/content.h"

/* Nothing in a version changes, and the follower invalidates what does. */
#define FOREVER_SECONDS 1e9
#define MAX_REQUEST_BYTES (256u << 10)

struct page {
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

static struct view *view_of(fuse_req_t request)
{
	return session_of(request)->view;
}

static struct node *node_of(fuse_req_t request, fuse_ino_t id)
{
	return id == FUSE_ROOT_ID ? view_of(request)->root : (struct node *)(uintptr_t)id;
}

/* Invariant 5: the reader gets EIO, and the log gets the path. @name may be NULL. */
static void reply_failure(fuse_req_t request, const struct node *node, const char *name,
			  const struct error *error)
{
	g_autofree char *path = view_path(node);

	job_warn(view_of(request)->job, "cannot read %s%s%s: %s", path, *path && name ? "/" : "",
		 name ? name : "", error->message);
	fuse_reply_err(request, EIO);
}

static double timeout_of(const struct node *node)
{
	return view_is_cacheable(node) ? FOREVER_SECONDS : 0;
}

static struct fuse_entry_param describe(const struct node *node)
{
	return (struct fuse_entry_param){ .ino = session_node_id(node),
					  .attr_timeout = timeout_of(node),
					  .entry_timeout = timeout_of(node) };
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
	connection->want &= ~(unsigned)(FUSE_CAP_READDIRPLUS_AUTO | FUSE_CAP_SPLICE_READ);
}

static void reply_miss(fuse_req_t request, struct node *parent, const char *name)
{
	if (parent->kind == NODE_DIRECTORY &&
	    nodes_note_miss(view_of(request)->nodes, parent, name))
		fuse_reply_entry(request,
				 &(struct fuse_entry_param){ .entry_timeout = FOREVER_SECONDS });
	else
		fuse_reply_err(request, ENOENT);
}

static void on_lookup(fuse_req_t request, fuse_ino_t id, const char *name)
{
	struct node *parent = node_of(request, id), *child = NULL;
	struct view *view = view_of(request);
	struct fuse_entry_param reply;
	struct error error;
	int rc = view_lookup(view, parent, name, &child, &error);

	if (rc == 0) {
		reply = describe(child);
		/* Damage can pass without a commit, and "current" must then move on. */
		if (parent == view->root && child->kind == NODE_POINTER && view->warned_of)
			reply.entry_timeout = 1;
		rc = view_status(view, child, &reply.attr, &error);
	}
	if (rc == -ENOENT)
		reply_miss(request, parent, name);
	else if (rc != 0)
		reply_failure(request, parent, name, &error);
	else if (fuse_reply_entry(request, &reply) == 0)
		return;
	nodes_release(view->nodes, child, 1);
}

static void on_forget_multi(fuse_req_t request, size_t count, struct fuse_forget_data *forgets)
{
	for (size_t i = 0; i < count; i++) {
		if (forgets[i].ino != FUSE_ROOT_ID)
			nodes_release(view_of(request)->nodes, node_of(request, forgets[i].ino),
				      forgets[i].nlookup);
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

	if (view_status(view_of(request), node, &status, &error) < 0)
		reply_failure(request, node, NULL, &error);
	else
		fuse_reply_attr(request, &status, timeout_of(node));
}

static void on_readlink(fuse_req_t request, fuse_ino_t id)
{
	const struct entry *entry = node_of(request, id)->entry;

	if (entry->size > LIMIT_TARGET_BYTES)
		fuse_reply_err(request, ENAMETOOLONG);
	else
		fuse_reply_readlink(request, entry->target);
}

/* After this the kernel opens by itself, and a cached read never leaves it. */
static void on_open(fuse_req_t request, fuse_ino_t id G_GNUC_UNUSED,
		    struct fuse_file_info *file G_GNUC_UNUSED)
{
	fuse_reply_err(request, ENOSYS);
}

static void on_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t start,
		    struct fuse_file_info *file G_GNUC_UNUSED)
{
	struct session *session = session_of(request);
	struct node *node = node_of(request, id);
	const uint64_t offset = MIN((uint64_t)start, node->entry->size);
	const size_t length = MIN(size, node->entry->size - offset);
	g_autofree uint8_t *bytes = g_malloc(length);
	struct node *next = offset == 0 ? sweeper_note_read(session->sweeper, node) : NULL;
	struct error error;
	const int rc = content_read(store_objects(session->view->store), node->entry, offset, bytes,
				    length, &error);

	session->reads++;
	sweeper_hold(session->sweeper, next);
	if (rc < 0)
		reply_failure(request, node, NULL, &error);
	else
		fuse_reply_buf(request, (const char *)bytes, length);
}

static bool add_to_page(void *context, const struct view_item *item)
{
	struct fuse_entry_param entry = { .attr = { .st_ino = item->inode,
						    .st_mode = item->type } };
	struct page *page = context;
	const size_t size =
		page->plus ? fuse_add_direntry_plus(page->request, NULL, 0, item->name, &entry, 0)
			   : fuse_add_direntry(page->request, NULL, 0, item->name, &entry.attr, 0);
	char *space;

	if (page->bytes.size + size > page->limit)
		return false;
	space = (char *)buffer_reserve(&page->bytes, size);
	page->bytes.size += size;
	if (!page->plus) {
		fuse_add_direntry(page->request, space, size, item->name, &entry.attr,
				  (off_t)item->next);
		return true;
	}
	/* Only a lookup hands out a pointer, so that no listing can put an older "current" back. */
	if (item->model) {
		struct node *node = nodes_intern(view_of(page->request)->nodes, item->model);

		g_ptr_array_add(page->nodes, node);
		entry = describe(node);
		versions_status(node, &entry.attr);
	}
	fuse_add_direntry_plus(page->request, space, size, item->name, &entry, (off_t)item->next);
	return true;
}

static void list(fuse_req_t request, fuse_ino_t id, size_t size, off_t position, bool plus)
{
	struct page page = { request, plus, size, BUFFER_INIT, g_ptr_array_new() };
	struct session *session = session_of(request);
	struct node *node = node_of(request, id);
	struct error error;

	if (view_list(session->view, node, (uint64_t)position, add_to_page, &page, &error) < 0) {
		reply_failure(request, node, NULL, &error);
	} else {
		/* The empty page ends a listing: by now the kernel has a node for every name. */
		if (page.bytes.size == 0 && node->kind == NODE_DIRECTORY)
			sweeper_note_listing(session->sweeper, node->folder);
		if (fuse_reply_buf(request, (const char *)page.bytes.data, page.bytes.size) == 0)
			g_ptr_array_set_size(page.nodes, 0);
	}
	nodes_release_all(session->view->nodes, page.nodes);
	buffer_release(&page.bytes);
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

	statvfs(store_path(view_of(request)->store), &disk);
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
	const int64_t found =
		versions_seek(node_of(request, id)->entry, (uint64_t)offset, whence == SEEK_DATA);

	if (found < 0)
		fuse_reply_err(request, (int)-found);
	else
		fuse_reply_lseek(request, found);
}

const struct fuse_lowlevel_ops session_operations = {
	.init = on_init,
	.lookup = on_lookup,
	.forget = on_forget,
	.forget_multi = on_forget_multi,
	.getattr = on_getattr,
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
