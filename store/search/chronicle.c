#include "store/search/chronicle.h"

#include "store/tree/directory.h"

#define NO_STAY G_MAXUINT
#define STORAGE_BLOCK_BYTES 2048

/* The shards that held one position in the directory, one after another. One task reads them. */
struct lane {
	struct sieve *sieve;
	const char *directory;
	const struct subtree *present;
	GArray *tenures;

	GArray *stays, *blanks;
	GStringChunk *storage;
	GString *path;
	struct buffer encoded;
};

/* A shard as a lane last saw it: for each entry, its stay or NO_STAY. */
struct cursor {
	const struct shard *shard;
	guint *stays;
	size_t position;
};

/* The lanes of a directory, while its versions are dealt out to them. */
struct dealer {
	struct lane model;
	char **names; /* the only ones that can matter; or NULL */
	/* By number of shards plus position: a power of two and less than it, so no two collide. */
	GPtrArray *lanes;
};

void stay_entry(const struct stay *stay, struct entry *entry)
{
	struct reader reader = reader_of(span_of(stay->name, stay->encoded_bytes));

	entry_decode(&reader, entry);
}

static struct objects *objects_of(const struct lane *lane)
{
	return store_objects(lane->sieve->search->store);
}

static void add_blank(GArray *blanks, struct range range, const struct error *cause)
{
	g_array_append_vals(blanks, &(struct blank){ range, *cause }, 1);
}

static int unselect_if_present(const struct lane *lane, const char *name, struct stay *stay,
			       struct error *error)
{
	g_autofree struct entry *found = NULL;
	const int rc = directory_find(objects_of(lane), lane->present, name, &found, error);

	stay->selected = rc == -ENOENT;
	return rc == -ENOENT ? 0 : rc;
}

/* Sets @index to the new stay, or to NO_STAY if @entry does not matter. */
static int start_stay(struct lane *lane, const struct entry *entry, struct range range,
		      guint *index, struct error *error)
{
	const struct criteria *criteria = lane->sieve->search->criteria;
	const size_t prefix_length = *lane->directory ? strlen(lane->directory) + 1 : 0;
	const char *path =
		g_string_append(g_string_truncate(lane->path, prefix_length), entry->name)->str;
	struct stay stay = { .range = range,
			     .selected = criteria_select(criteria, path, entry),
			     .entered = S_ISDIR(entry->mode) && criteria_enter(criteria, path) };
	const int rc = stay.selected && lane->present->entries
			       ? unselect_if_present(lane, entry->name, &stay, error)
			       : 0;

	*index = NO_STAY;
	if (rc < 0 || (!stay.selected && !stay.entered))
		return rc;
	lane->encoded.size = 0;
	entry_encode(entry, &lane->encoded);
	stay.encoded_bytes = (uint32_t)lane->encoded.size;
	stay.name = g_string_chunk_insert_len(lane->storage, (const char *)lane->encoded.data,
					      stay.encoded_bytes);
	*index = lane->stays->len;
	g_array_append_val(lane->stays, stay);
	return 0;
}

static void cursor_release(struct cursor *cursor)
{
	shared_unref(cursor->shard);
	g_free(cursor->stays);
	*cursor = (struct cursor){ 0 };
}

/* Moves on to the name of @entry. Returns whether the same entry is there. */
static bool cursor_seek(struct cursor *cursor, const struct entry *entry)
{
	for (; cursor->shard && cursor->position < shard_size(cursor->shard); cursor->position++) {
		const int order = strcmp(shard_name(cursor->shard, cursor->position), entry->name);
		struct entry found;

		if (order > 0)
			break;
		if (order == 0) {
			shard_entry(cursor->shard, cursor->position, &found);
			return entry_equal(&found, entry);
		}
	}
	return false;
}

/* An entry that @before has too goes on with its stay, and is not judged again. */
static int read_tenure(struct lane *lane, const struct tenure *tenure, struct cursor *before,
		       struct cursor *after, struct error *error)
{
	int rc = sieve_load(lane->sieve, &tenure->subtree, &after->shard, error);

	if (rc < 0)
		return rc;
	after->stays = g_new(guint, shard_size(after->shard));
	for (size_t i = 0; rc == 0 && i < shard_size(after->shard); i++) {
		struct entry entry;

		shard_entry(after->shard, i, &entry);
		if (!cursor_seek(before, &entry))
			rc = start_stay(lane, &entry, tenure->range, &after->stays[i], error);
		else if ((after->stays[i] = before->stays[before->position]) != NO_STAY)
			g_array_index(lane->stays, struct stay, after->stays[i]).range.last =
				tenure->range.last;
	}
	return rc;
}

static void read_lane(void *argument)
{
	struct lane *lane = argument;
	const struct tenure *tenures = (const void *)lane->tenures->data;
	SCOPED(cursor_release) struct cursor before = { 0 };

	for (guint i = 0; i < lane->tenures->len; i++) {
		struct cursor after = { 0 };
		struct error error;

		if (i > 0 && tenures[i - 1].range.last + 1 != tenures[i].range.first)
			cursor_release(&before);
		if (read_tenure(lane, &tenures[i], &before, &after, &error) < 0) {
			add_blank(lane->blanks, tenures[i].range, &error);
			cursor_release(&after);
		}
		cursor_release(&before);
		before = after;
	}
}

static struct lane *find_lane(struct dealer *dealer, size_t shards, size_t position)
{
	struct lane *lane;

	if (dealer->lanes->len < 2 * shards)
		g_ptr_array_set_size(dealer->lanes, (gint)(2 * shards));
	if (dealer->lanes->pdata[shards + position])
		return dealer->lanes->pdata[shards + position];
	lane = dealer->lanes->pdata[shards + position] = g_memdup2(&dealer->model, sizeof(*lane));
	lane->tenures = g_array_new(false, false, sizeof(struct tenure));
	lane->stays = g_array_new(false, false, sizeof(struct stay));
	lane->blanks = g_array_new(false, false, sizeof(struct blank));
	lane->storage = g_string_chunk_new(STORAGE_BLOCK_BYTES);
	lane->path = g_string_append_c(g_string_new(lane->directory), '/');
	return lane;
}

/* Hands what @lane found to @chronicle, and frees it. */
static void finish_lane(struct lane *lane, struct chronicle *chronicle)
{
	g_array_append_vals(chronicle->stays, lane->stays->data, lane->stays->len);
	g_array_append_vals(chronicle->blanks, lane->blanks->data, lane->blanks->len);
	g_ptr_array_add(chronicle->storage, lane->storage);
	g_array_unref(lane->tenures);
	g_array_unref(lane->stays);
	g_array_unref(lane->blanks);
	g_string_free(lane->path, true);
	buffer_release(&lane->encoded);
	g_free(lane);
}

/* Nothing in or below a shard that `current` has in the same place is deleted. */
static bool is_present(const struct lane *model, size_t shards, size_t position,
		       const struct subtree *part)
{
	struct subtree present;
	struct error ignored;

	return shard_count_for(model->present->entries) == shards &&
	       directory_part(objects_of(model), model->present, position, &present, &ignored) ==
		       0 &&
	       subtree_equal(&present, part);
}

static int deal_tenure(struct dealer *dealer, const struct tenure *tenure, struct error *error)
{
	struct objects *objects = objects_of(&dealer->model);
	const size_t shards = shard_count_for(tenure->subtree.entries);
	g_autofree bool *wanted = dealer->names ? g_new0(bool, shards) : NULL;
	int rc = 0;

	for (char **name = dealer->names; wanted && *name; name++)
		wanted[directory_position(objects, shards, *name)] = true;
	for (size_t i = 0; rc == 0 && i < shards; i++) {
		struct subtree part;

		if (wanted && !wanted[i])
			continue;
		rc = directory_part(objects, &tenure->subtree, i, &part, error);
		if (rc == 0 && part.entries && !is_present(&dealer->model, shards, i, &part))
			tenures_add(find_lane(dealer, shards, i)->tenures, tenure->range, &part);
	}
	return rc;
}

static void read_lanes(struct pool *pool, const GPtrArray *lanes)
{
	struct task_group group = { 0 };

	/* Most directories are never split, and not worth a task. */
	if (lanes->len == 2) {
		read_lane(lanes->pdata[1]);
		return;
	}
	for (guint i = 0; i < lanes->len; i++) {
		if (lanes->pdata[i])
			pool_spawn(pool, &group, read_lane, lanes->pdata[i]);
	}
	pool_wait(pool, &group);
}

static int compare_stays(const void *left, const void *right)
{
	const struct stay *a = left, *b = right;
	const int order = strcmp(a->name, b->name);

	return order ? order
		     : (a->range.first > b->range.first) - (a->range.first < b->range.first);
}

static void free_storage(void *storage)
{
	g_string_chunk_free(storage);
}

void chronicle_build(struct chronicle *chronicle, struct sieve *sieve, const char *path,
		     const GArray *tenures, const struct subtree *present)
{
	g_auto(GStrv) names = criteria_names_in(sieve->search->criteria, path);
	g_autoptr(GPtrArray) lanes = g_ptr_array_new();
	struct dealer dealer = { { .sieve = sieve, .directory = path, .present = present },
				 names,
				 lanes };

	chronicle->stays = g_array_new(false, false, sizeof(struct stay));
	chronicle->blanks = g_array_new(false, false, sizeof(struct blank));
	chronicle->storage = g_ptr_array_new_with_free_func(free_storage);
	for (guint i = 0; i < tenures->len; i++) {
		const struct tenure *tenure = &g_array_index(tenures, struct tenure, i);
		struct error error;

		if (deal_tenure(&dealer, tenure, &error) < 0)
			add_blank(chronicle->blanks, tenure->range, &error);
	}
	read_lanes(sieve->search->job->pool, lanes);
	for (guint i = 0; i < lanes->len; i++) {
		if (lanes->pdata[i])
			finish_lane(lanes->pdata[i], chronicle);
	}
	g_array_sort(chronicle->stays, compare_stays);
}

void chronicle_release(struct chronicle *chronicle)
{
	g_array_unref(chronicle->stays);
	g_array_unref(chronicle->blanks);
	g_ptr_array_unref(chronicle->storage);
}
