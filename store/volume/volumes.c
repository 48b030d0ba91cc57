#include "store/volume/volumes.h"

#include "store/place/directory.h"
#include "store/place/encrypted/encryption.h"
#include "store/place/location.h"
#include "store/volume/disk_cache.h"
#include "store/volume/pack_parity.h"

/* One copy of a pack that was too small to get its parity at once. */
struct small_copy {
	struct volume *volume;
	struct pack_name pack;
};

struct volumes {
	struct place *home;
	struct parity_options parity;
	struct disk_cache *cache;
	atomic_uint_least64_t packs_short_of_copies;
	/* Held over a whole load, so that an older table never replaces a newer one. */
	pthread_mutex_t loading;

	pthread_mutex_t mutex; /* for the rest */
	struct volume_table *table;
	GPtrArray *current; /* the struct volume of each entry, in the table's order */
	GPtrArray *opened;  /* owns them; a reader may still be using one that has left */
	/* Since the last volumes_finish_parity(). */
	uint64_t bytes_put;
	GArray *small_copies;
};

static void destroy_volume(void *volume)
{
	volume_free(volume);
}

struct volumes *volumes_new(struct place *home)
{
	struct volumes *volumes = g_new0(struct volumes, 1);
	struct place *place =
		parity_place_new(directory_place_new(home->location), &volumes->parity);

	volumes->home = home;
	volumes->cache = disk_cache_new(home);
	pthread_mutex_init(&volumes->loading, NULL);
	pthread_mutex_init(&volumes->mutex, NULL);
	volumes->table = volume_table_new();
	volumes->small_copies = g_array_new(false, false, sizeof(struct small_copy));
	volumes->current = g_ptr_array_new();
	volumes->opened = g_ptr_array_new_with_free_func(destroy_volume);
	g_ptr_array_add(volumes->opened, volume_new(&volumes->table->configs[0], place, home,
						    &(struct marker){ 0 }));
	g_ptr_array_add(volumes->current, volumes->opened->pdata[0]);
	return volumes;
}

void volumes_free(struct volumes *volumes)
{
	if (!volumes)
		return;
	g_array_unref(volumes->small_copies);
	g_ptr_array_unref(volumes->current);
	g_ptr_array_unref(volumes->opened);
	volume_table_free(volumes->table);
	disk_cache_free(volumes->cache);
	pthread_mutex_destroy(&volumes->mutex);
	pthread_mutex_destroy(&volumes->loading);
	g_free(volumes);
}

static int open_volume(struct volumes *volumes, const struct volume_table *table,
		       const struct volume_config *config, struct volume **volume,
		       struct error *error)
{
	const struct marker marker = marker_of(table->store_id ? table->store_id : "", config->id,
					       volumes->home->location);
	struct place *place;
	int rc;

	for (guint i = 0; i < volumes->opened->len; i++) {
		*volume = volumes->opened->pdata[i];
		if ((*volume)->id == config->id &&
		    (config->id == VOLUME_HOME ||
		     strcmp((*volume)->place->location, config->location) == 0))
			return 0;
	}
	rc = place_open(config->location, &place, error);
	if (rc < 0)
		return rc;
	place = parity_place_new(place, &volumes->parity);
	rc = encryption_apply(volumes->home->location, NULL, &place, error);
	if (rc < 0)
		return rc;
	*volume = volume_new(config, place, volumes->home, &marker);
	g_ptr_array_add(volumes->opened, *volume);
	return 0;
}

int volumes_use_table(struct volumes *volumes, struct volume_table *table, struct error *error)
{
	struct volume *found[VOLUME_TABLE_MAX] = { 0 };
	int rc = 0;

	pthread_mutex_lock(&volumes->mutex);
	for (size_t i = 0; rc == 0 && i < table->count; i++)
		rc = open_volume(volumes, table, &table->configs[i], &found[i], error);
	if (rc == 0) {
		g_ptr_array_set_size(volumes->current, 0);
		for (size_t i = 0; i < table->count; i++) {
			volume_reload(found[i], table->applied);
			g_ptr_array_add(volumes->current, found[i]);
		}
		disk_cache_set_limit(volumes->cache, table->cache_bytes);
		volumes->parity.is_on = table->keeps_parity;
		volume_table_free(volumes->table);
		volumes->table = g_steal_pointer(&table);
	}
	pthread_mutex_unlock(&volumes->mutex);
	volume_table_free(table);
	return rc;
}

int volumes_load(struct volumes *volumes, struct catalog *catalog, struct error *error)
{
	struct volume_table *table;
	int rc;

	pthread_mutex_lock(&volumes->loading);
	rc = volume_table_load(catalog, &table, error);
	if (rc == 0)
		rc = volumes_use_table(volumes, table, error);
	pthread_mutex_unlock(&volumes->loading);
	return rc;
}

struct place *volumes_home(struct volumes *volumes)
{
	return volumes->home;
}

struct disk_cache *volumes_disk_cache(struct volumes *volumes)
{
	return volumes->cache;
}

static struct volume *find_locked(struct volumes *volumes, uint32_t id)
{
	const struct volume_config *config = volume_table_find(volumes->table, id);

	return config ? volumes->current->pdata[config - volumes->table->configs] : NULL;
}

struct volume *volumes_find(struct volumes *volumes, uint32_t id)
{
	struct volume *volume;

	pthread_mutex_lock(&volumes->mutex);
	volume = find_locked(volumes, id);
	pthread_mutex_unlock(&volumes->mutex);
	return volume;
}

GPtrArray *volumes_own(struct volumes *volumes)
{
	GPtrArray *own = g_ptr_array_new();

	pthread_mutex_lock(&volumes->mutex);
	for (guint i = 0; i < volumes->current->len; i++) {
		struct volume *volume = volumes->current->pdata[i];

		if (!volume->is_borrowed)
			g_ptr_array_add(own, volume);
	}
	pthread_mutex_unlock(&volumes->mutex);
	return own;
}

size_t volumes_count(struct volumes *volumes)
{
	size_t count;

	pthread_mutex_lock(&volumes->mutex);
	count = volumes->current->len;
	pthread_mutex_unlock(&volumes->mutex);
	return count;
}

int volumes_require(struct volumes *volumes, uint32_t id, struct volume **volume,
		    struct error *error)
{
	*volume = volumes_find(volumes, id);
	return *volume ? 0 : error_set(error, -ENODEV, "there is no volume %u", id);
}

bool volumes_knows(struct volumes *volumes, uint32_t volume)
{
	return volumes_find(volumes, volume) != NULL;
}

bool volumes_is_borrowed(struct volumes *volumes, uint32_t volume)
{
	const struct volume *found = volumes_find(volumes, volume);

	return found && found->is_borrowed;
}

const char *volumes_location(struct volumes *volumes, uint32_t volume)
{
	const struct volume *found = volumes_find(volumes, volume);

	return found ? found->place->location : NULL;
}

char **volumes_directories(struct volumes *volumes)
{
	g_autoptr(GPtrArray) own = volumes_own(volumes);
	char **directories = g_new0(char *, own->len + 1);

	for (guint i = 0, count = 0; i < own->len; i++) {
		const struct volume *volume = own->pdata[i];

		if (volume->place->local_path)
			directories[count++] = g_strdup(volume->place->local_path);
	}
	return directories;
}

/* Returns the volumes that may take a new pack, best first, and sets how many should. */
static GPtrArray *candidates_for(struct volumes *volumes, const struct pack_name *pack,
				 size_t *wanted)
{
	GPtrArray *candidates = g_ptr_array_new();
	uint32_t ids[VOLUME_TABLE_MAX];
	size_t count;

	pthread_mutex_lock(&volumes->mutex);
	*wanted = volume_table_copies(volumes->table, pack->class);
	count = volume_table_order(volumes->table, pack, ids);
	if (pack->class == PACK_METADATA)
		g_ptr_array_add(candidates, find_locked(volumes, VOLUME_HOME));
	for (size_t i = 0; i < count; i++) {
		if (pack->class == PACK_DATA || ids[i] != VOLUME_HOME)
			g_ptr_array_add(candidates, find_locked(volumes, ids[i]));
	}
	pthread_mutex_unlock(&volumes->mutex);
	return candidates;
}

/* Moves those that are nearly full to the end, from position @first on. */
static void prefer_room(GPtrArray *candidates, guint first, size_t size)
{
	for (guint left = candidates->len - first, i = first; left > 0; left--) {
		struct volume_space space;

		volume_space(candidates->pdata[i], &space);
		if (space.room_bytes < size)
			g_ptr_array_add(candidates, g_ptr_array_remove_index(candidates, i));
		else
			i++;
	}
}

static void note_put(struct volumes *volumes, const struct pack_name *pack, size_t size,
		     const struct pack_copies *copies)
{
	pthread_mutex_lock(&volumes->mutex);
	volumes->bytes_put += size;
	for (size_t i = 0; size < PARITY_AT_ONCE_BYTES && i < copies->count; i++) {
		const struct small_copy copy = { find_locked(volumes, copies->volumes[i]), *pack };

		if (copy.volume)
			g_array_append_val(volumes->small_copies, copy);
	}
	pthread_mutex_unlock(&volumes->mutex);
}

int volumes_put_pack(struct volumes *volumes, const struct pack_name *pack, struct span file,
		     struct pack_copies *copies, struct error *error)
{
	size_t wanted;
	g_autoptr(GPtrArray) candidates = candidates_for(volumes, pack, &wanted);

	copies->count = 0;
	if (candidates->len == 0)
		return error_set(error, -ENOSPC,
				 "no volume takes new data; see 'varve volume list'");
	if (candidates->len > wanted)
		prefer_room(candidates, pack->class == PACK_METADATA, file.size);
	for (guint i = 0; i < candidates->len && copies->count < wanted; i++) {
		struct volume *volume = candidates->pdata[i];

		if (volume_put(volume, pack_path(pack).text, file, error) == 0)
			copies->volumes[copies->count++] = volume->id;
		else if (volume->id == VOLUME_HOME &&
			 (pack->class == PACK_METADATA || !volume_is_full(error->code)))
			return error_code(error->code);
		else
			volume_note_trouble(volume, error);
	}
	if (copies->count == 0)
		return error_code(error->code);
	volumes->packs_short_of_copies += copies->count < wanted;
	note_put(volumes, pack, file.size, copies);
	return 0;
}

struct parity_options *volumes_parity(struct volumes *volumes)
{
	return &volumes->parity;
}

/* A failure is passed over, since the packs are stored, and gc adds the parity that they lack. */
void volumes_finish_parity(struct volumes *volumes)
{
	g_autoptr(GArray) copies = NULL;
	struct error ignored;
	bool is_large;

	pthread_mutex_lock(&volumes->mutex);
	is_large = volumes->bytes_put >= PARITY_AT_ONCE_BYTES;
	copies = volumes->small_copies;
	volumes->small_copies = g_array_new(false, false, sizeof(struct small_copy));
	volumes->bytes_put = 0;
	pthread_mutex_unlock(&volumes->mutex);
	for (guint i = 0; is_large && i < copies->len; i++) {
		const struct small_copy *copy = &g_array_index(copies, struct small_copy, i);

		pack_parity_add(copy->volume->place, pack_path(&copy->pack).text, &ignored);
	}
}

int volumes_update_parity(struct volumes *volumes, bool only_local, struct job *job,
			  struct error *error)
{
	g_autoptr(GPtrArray) own = volumes_own(volumes);

	for (guint i = 0; i < own->len; i++) {
		struct volume *volume = own->pdata[i];
		struct error trouble;

		if ((only_local && volume->place->capabilities.has_latency) ||
		    volume_check_writable(volume, &trouble) < 0)
			continue;
		if (pack_parity_update(volume->place, PACK_FOLDER, job, &trouble) < 0 &&
		    trouble.code != -ECANCELED)
			job_warn(job, "some packs have no parity: %s", trouble.message);
	}
	return job_check(job, error);
}

static int delete_cached_file(void *home, const struct place_file *file, struct error *error)
{
	return place_delete(home, file->name, error);
}

int volumes_clear_cache(struct volumes *volumes, struct error *error)
{
	const int rc = place_list(volumes->home, DISK_CACHE_FOLDER, delete_cached_file,
				  volumes->home, error);

	return rc < 0 ? rc : place_remove_folder(volumes->home, DISK_CACHE_FOLDER, error);
}

int volumes_delete_pack(struct volumes *volumes, uint32_t volume, const struct pack_name *pack,
			struct error *error)
{
	struct volume *found;
	const int rc = volumes_require(volumes, volume, &found, error);

	return rc < 0 || found->is_borrowed ? rc
					    : volume_delete(found, pack_path(pack).text, error);
}

void volumes_discard_pack(struct volumes *volumes, const struct pack_name *pack)
{
	g_autoptr(GPtrArray) own = volumes_own(volumes);
	struct error ignored;

	for (guint i = 0; i < own->len; i++)
		volume_delete(own->pdata[i], pack_path(pack).text, &ignored);
}

struct pack_search {
	volumes_visit_fn visit;
	void *context;
	uint32_t volume;
};

static int visit_file(void *context, const struct place_file *file, struct error *error)
{
	const struct pack_search *search = context;
	struct pack_name pack;

	if (!pack_parse_path(file->name, &pack) || strcmp(file->name, pack_path(&pack).text) != 0)
		return 0;
	return search->visit(search->context, search->volume, &pack, file->size, error);
}

int volumes_each_pack(struct volumes *volumes, volumes_visit_fn visit, void *context,
		      struct error *error)
{
	g_autoptr(GPtrArray) own = volumes_own(volumes);
	struct failure absence = { 0 };

	for (guint i = 0; i < own->len; i++) {
		struct volume *volume = own->pdata[i];
		int rc = volume_check(volume, error);

		if (rc == 0)
			rc = place_list(volume->place, PACK_FOLDER, visit_file,
					&(struct pack_search){ visit, context, volume->id }, error);
		if (rc == -ENODEV)
			failure_record(&absence, error);
		else if (rc < 0)
			return rc;
	}
	return failure_result(&absence, error);
}

int volumes_check_histories(struct volumes *volumes, struct error *error)
{
	g_autoptr(GPtrArray) own = volumes_own(volumes);

	for (guint i = 1; i < own->len; i++) {
		if (volume_check(own->pdata[i], error) == 0 &&
		    volume_check_writable(own->pdata[i], error) < 0)
			return -ENODEV;
	}
	return 0;
}

/* The config is copied out, as @add runs a query, and a load takes the two locks the other way. */
static int record_state(struct volumes *volumes, uint32_t id, bool offline, operation_visit_fn add,
			void *context, struct error *error)
{
	g_autofree char *location = NULL;
	const struct volume_config *found;
	struct volume_config config = { 0 };

	pthread_mutex_lock(&volumes->mutex);
	found = volume_table_find(volumes->table, id);
	if (found && found->offline != offline) {
		config = *found;
		config.offline = offline;
		config.location = location = g_strdup(found->location);
	}
	pthread_mutex_unlock(&volumes->mutex);
	return location ? volume_table_record_config(&config, add, context, error) : 0;
}

int volumes_record_states(struct volumes *volumes, operation_visit_fn add, void *context,
			  struct error *error)
{
	g_autoptr(GPtrArray) own = volumes_own(volumes);
	int rc = 0;

	for (guint i = 1; rc == 0 && i < own->len; i++) {
		struct volume *volume = own->pdata[i];

		rc = record_state(volumes, volume->id, !volume_attend(volume), add, context, error);
	}
	return rc;
}

void volumes_warn(struct volumes *volumes, struct job *job)
{
	g_autoptr(GPtrArray) own = volumes_own(volumes);

	for (guint i = 0; i < own->len; i++)
		volume_warn(own->pdata[i], job);
	if (atomic_exchange(&volumes->packs_short_of_copies, 0))
		job_warn(job, "some new data has fewer copies than it should; once enough volumes "
			      "are active, run 'varve volume rebalance'");
}
