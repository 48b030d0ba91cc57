#include "fs/push.h"

#include <sys/utsname.h>

#include "store/tree/directory.h"

#define BATCH_BYTES ((size_t)512 << 10)
#define PAGE_BYTES 4096

/*
 * Older kernels leave the rest of a pushed file's last page uncleared, so that mmap() shows what
 * was in that memory before (CVE-2024-44947). Debian names the true version only in
 * utsname.version.
 */
bool push_is_safe(void)
{
	static const char *const first_fixed[][2] = { { "5.10.", "5.10.225" },
						      { "5.15.", "5.15.166" },
						      { "6.1.", "6.1.107" },
						      { "6.6.", "6.6.48" },
						      { "6.10.", "6.10.7" } };
	struct utsname kernel;
	const char *version;

	if (uname(&kernel) < 0)
		return false;
	version = strstr(kernel.version, "Debian ");
	version = version ? version + strlen("Debian ") : kernel.release;
	for (size_t i = 0; i < G_N_ELEMENTS(first_fixed); i++) {
		if (g_str_has_prefix(kernel.release, first_fixed[i][0]))
			return strverscmp(version, first_fixed[i][1]) >= 0;
	}
	return strverscmp(kernel.release, "6.11") >= 0;
}

static bool change_state(struct node *file, enum readahead_state from, enum readahead_state to)
{
	return atomic_compare_exchange_strong(&file->readahead_state, &from, to);
}

bool push_batch_fill(struct filesystem *fs, struct push_cursor *cursor, struct push_batch *batch)
{
	const struct subtree *directory = &cursor->location->subtree;
	SCOPED(shared_release) const struct shard *shard = NULL;
	struct error ignored;

	batch->purges = fs->purges;
	if (directory_shard(store_objects(fs->store), directory, cursor->shard, &shard, &ignored) <
	    0)
		return false;
	for (; cursor->position < shard_size(shard); cursor->position++) {
		SCOPED(shared_release) const void *content = NULL;
		struct entry entry;
		struct node *file;

		if (batch->count == batch->max_files || batch->bytes >= BATCH_BYTES ||
		    cursor->bytes_left <= 0)
			return cursor->bytes_left > 0;
		shard_entry(shard, cursor->position, &entry);
		if (!prefetch_is_small(&entry))
			continue;
		content = prefetch_small_file(fs->prefetch, &entry, false);
		if (!content && batch->only_prefetched)
			return true;
		cursor->bytes_left -= (int64_t)MAX(entry.size, PAGE_BYTES);
		file = node_table_find_file(fs->nodes, cursor->location, &entry);
		if (file && change_state(file, READAHEAD_NONE, READAHEAD_CLAIMED)) {
			batch->contents[batch->count] = g_steal_pointer(&content);
			batch->files[batch->count++] = file;
			batch->bytes += entry.size;
		} else {
			node_table_release(fs->nodes, file, 1);
		}
	}
	cursor->position = 0;
	return ++cursor->shard < shard_count_for(directory->entries);
}

/* Bytes that were read before a purge may be erased by now, and must not stay in the kernel. */
static void push_file(struct filesystem *fs, struct fuse_session *fuse, struct node *file,
		      const void *content, unsigned purges)
{
	struct fuse_bufvec bytes = FUSE_BUFVEC_INIT(file->entry->size);

	if (fs->purges != purges || !change_state(file, READAHEAD_CLAIMED, READAHEAD_PUSHING))
		return;
	bytes.buf[0].mem = (void *)content;
	fuse_lowlevel_notify_store(fuse, node_id(file), 0, &bytes, FUSE_BUF_NO_SPLICE);
	prefetch_forget(fs->prefetch, file->entry);
	if (fs->purges != purges)
		fuse_lowlevel_notify_inval_inode(fuse, node_id(file), 0, 0);
}

/* It reads them all first, so that the pushes then follow each other faster than a reader does. */
void push_batch_send(struct filesystem *fs, struct fuse_session *fuse, struct push_batch *batch)
{
	for (size_t i = 0; i < batch->count; i++) {
		const struct node *file = batch->files[i];

		if (!batch->contents[i] && file->readahead_state == READAHEAD_CLAIMED)
			batch->contents[i] = prefetch_small_file(fs->prefetch, file->entry, true);
	}
	for (size_t i = 0; i < batch->count; i++) {
		struct node *file = batch->files[i];

		if (batch->contents[i])
			push_file(fs, fuse, file, batch->contents[i], batch->purges);
		file->readahead_state = READAHEAD_DONE;
		node_table_release(fs->nodes, file, 1);
		shared_unref(batch->contents[i]);
	}
}
