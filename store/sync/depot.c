#include "store/sync/depot.h"

#include "store/base/file.h"
#include "store/base/path.h"
#include "store/format/limits.h"
#include "store/place/directory.h"

#define INDEX_FOLDER "indexes"

/* Covers the index of a small pack, so that one read is enough. */
#define TAIL_GUESS_BYTES 2048
#define CACHE_BYTES ((size_t)16 << 20)

struct depot {
	struct remote *remote;
	GPtrArray *packs;
	GHashTable *objects; /* from struct pack_object to struct remote_pack */
	struct cache *cache;
	char *damage;
};

struct index_task {
	struct remote *remote;
	struct job *job;
	struct remote_pack *pack;
	struct error error;
	int rc;
};

struct pruning {
	struct place *notes;
	GHashTable *listed;
};

static char *index_name(const struct pack_name *pack)
{
	return path_join(INDEX_FOLDER, digest_hex(&pack->digest).text);
}

/* A failure here costs only a fetch. */
static void keep_index(struct remote *remote, const struct pack_name *pack, struct span tail)
{
	g_autofree char *name = index_name(pack);
	const size_t size = pack_tail_size(tail);
	struct error ignored;

	file_replace(remote->notes, name, span_of(tail.data + tail.size - size, size),
		     FILE_DISPOSABLE, &ignored);
}

static int fetch_tail(struct remote *remote, struct remote_file *file, struct buffer *tail,
		      struct error *error)
{
	size_t length = MIN(file->size, TAIL_GUESS_BYTES);
	const int rc = remote_read_range(remote, file, file->size - length, length, tail, error);

	length = pack_tail_size(buffer_span(tail));
	if (rc < 0 || length <= tail->size || length > file->size)
		return rc;
	tail->size = 0;
	return remote_read_range(remote, file, file->size - length, length, tail, error);
}

static int load_index(struct remote *remote, struct remote_pack *pack, struct error *error)
{
	struct remote_file *file = pack->file;
	const struct pack_name *name = &file->name.pack;
	g_autofree char *kept_name = index_name(name), *kept = path_join(remote->notes, kept_name);
	SCOPED(buffer_release) struct buffer tail = BUFFER_INIT;
	int rc = file_read(kept, 0, LIMIT_BLOCK_BYTES, &tail, error);

	if (rc == 0 &&
	    pack_index_decode(name, file->size, buffer_span(&tail), &pack->index, error) == 0)
		return 0;
	tail.size = 0;
	rc = fetch_tail(remote, file, &tail, error);
	if (rc == 0)
		rc = pack_index_decode(name, file->size, buffer_span(&tail), &pack->index, error);
	if (rc == 0)
		keep_index(remote, name, buffer_span(&tail));
	return rc;
}

static void run_index_task(void *argument)
{
	struct index_task *task = argument;

	task->rc = job_check(task->job, &task->error);
	if (task->rc == 0)
		task->rc = load_index(task->remote, task->pack, &task->error);
}

static void pack_free(void *pointer)
{
	struct remote_pack *pack = pointer;

	pack_index_release(&pack->index);
	g_free(pack);
}

static void note_damage(struct depot *depot, const char *reason)
{
	g_free(depot->damage);
	depot->damage = g_strdup(reason);
}

static int load_indexes(struct depot *depot, const struct writer_id *writer, struct job *job,
			struct error *error)
{
	const GPtrArray *files = depot->remote->files;
	g_autofree struct index_task *tasks = g_new(struct index_task, files->len);
	struct task_group group = { 0 };
	size_t count = 0;
	int rc = 0;

	for (guint i = 0; i < files->len; i++) {
		struct remote_file *file = files->pdata[i];

		if (file->name.kind != REMOTE_PACK ||
		    (writer && writer_compare(&file->name.writer, writer) != 0))
			continue;
		tasks[count] = (struct index_task){ .remote = depot->remote, .job = job };
		tasks[count].pack = g_new0(struct remote_pack, 1);
		tasks[count].pack->file = file;
		pool_spawn(depot->remote->pool, &group, run_index_task, &tasks[count++]);
	}
	pool_wait(depot->remote->pool, &group);
	for (const struct index_task *task = tasks; task < tasks + count; task++) {
		if (task->rc == 0) {
			g_ptr_array_add(depot->packs, task->pack);
			continue;
		}
		pack_free(task->pack);
		if (task->rc == -EBADMSG)
			note_damage(depot, task->error.message);
		else
			rc = error_set(error, task->rc, "%s", task->error.message);
	}
	return rc;
}

static int drop_unlisted_index(void *context, const struct place_file *kept, struct error *error)
{
	const struct pruning *pruning = context;
	struct digest digest;

	if (hex_decode(kept->name + strlen(INDEX_FOLDER "/"), digest.bytes, DIGEST_SIZE) &&
	    g_hash_table_contains(pruning->listed, &digest))
		return 0;
	return place_delete(pruning->notes, kept->name, error);
}

static void drop_unlisted_indexes(struct remote *remote)
{
	g_autoptr(GHashTable) listed = digest_set_new();
	struct place *notes = directory_place_new(remote->notes);
	struct error ignored;

	for (guint i = 0; i < remote->files->len; i++)
		digest_set_add(listed,
			       &((struct remote_file *)remote->files->pdata[i])->name.pack.digest);
	place_list(notes, INDEX_FOLDER, drop_unlisted_index, &(struct pruning){ notes, listed },
		   &ignored);
	place_close(notes);
}

static void map_objects(struct depot *depot)
{
	g_hash_table_remove_all(depot->objects);
	for (guint i = 0; i < depot->packs->len; i++) {
		struct remote_pack *pack = depot->packs->pdata[i];
		GArray *objects = pack->index.objects;

		for (guint j = 0; !pack->is_distrusted && j < objects->len; j++)
			g_hash_table_replace(depot->objects,
					     &g_array_index(objects, struct pack_object, j), pack);
	}
}

int depot_open(struct remote *remote, const struct writer_id *writer, struct job *job,
	       struct depot **depot_out, struct error *error)
{
	SCOPED(depot_release) struct depot *depot = g_new(struct depot, 1);
	int rc;

	*depot = (struct depot){ remote, g_ptr_array_new_with_free_func(pack_free),
				 g_hash_table_new(digest_key_hash, digest_key_equal),
				 cache_new(CACHE_BYTES), NULL };
	drop_unlisted_indexes(remote);
	rc = load_indexes(depot, writer, job, error);
	if (rc < 0)
		return rc;
	map_objects(depot);
	*depot_out = g_steal_pointer(&depot);
	return 0;
}

void depot_close(struct depot *depot)
{
	if (!depot)
		return;
	g_hash_table_unref(depot->objects);
	g_ptr_array_unref(depot->packs);
	cache_free(depot->cache);
	g_free(depot->damage);
	g_free(depot);
}

void depot_release(struct depot **depot)
{
	g_clear_pointer(depot, depot_close);
}

const GPtrArray *depot_packs(const struct depot *depot)
{
	return depot->packs;
}

struct remote_pack *depot_find(const struct depot *depot, const struct digest *id,
			       const struct pack_object **object)
{
	void *key = NULL, *pack = NULL;

	g_hash_table_lookup_extended(depot->objects, id, &key, &pack);
	if (object)
		*object = key;
	return pack;
}

void depot_distrust(struct depot *depot, struct remote_pack *pack, const char *reason)
{
	pack->is_distrusted = true;
	note_damage(depot, reason);
	map_objects(depot);
}

const char *depot_damage(const struct depot *depot)
{
	return depot->damage;
}

/* The rest of a damaged pack may be sound, so each copy is tried for this object alone. */
static int read_other_copies(struct depot *depot, const struct remote_pack *tried,
			     const struct digest *id, struct buffer *out, struct error *error)
{
	int rc = -EBADMSG;

	for (guint i = 0; rc == -EBADMSG && i < depot->packs->len; i++) {
		const struct remote_pack *pack = depot->packs->pdata[i];
		const struct pack_object *objects = (const void *)pack->index.objects->data;

		for (guint j = 0; pack != tried && rc == -EBADMSG && j < pack->index.objects->len;
		     j++) {
			if (digest_equal(&objects[j].id, id))
				rc = blocks_read_object(depot->remote, depot->cache, pack,
							&objects[j], out, error);
		}
	}
	return rc;
}

int depot_read(struct depot *depot, const struct digest *id, struct buffer *out,
	       struct error *error)
{
	const struct pack_object *object;
	const struct remote_pack *pack = depot_find(depot, id, &object);
	int rc;

	if (!pack)
		return 0;
	rc = blocks_read_object(depot->remote, depot->cache, pack, object, out, error);
	if (rc == -EBADMSG) {
		note_damage(depot, error->message);
		rc = read_other_copies(depot, pack, id, out, error);
	}
	return rc == -EBADMSG ? 0 : rc < 0 ? rc : 1;
}

int depot_put(struct remote *remote, const struct writer_id *writer, const struct pack_name *pack,
	      struct span file, struct error *error)
{
	const struct remote_name name = { .kind = REMOTE_PACK, .writer = *writer, .pack = *pack };
	const int rc = remote_put(remote, &name, file, error);

	if (rc == 0)
		keep_index(remote, pack, file);
	return rc;
}
