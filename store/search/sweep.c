#include "store/search/sweep.h"

#include "store/base/path.h"
#include "store/search/chronicle.h"
#include "store/tree/directory.h"

/* How many subdirectories of each open directory are listed before their turn. */
#define AHEAD_PER_THREAD 4

struct sweeper {
	struct sieve sieve;
	trail_visit_fn visit;
	void *context;
	struct error *error;
	GArray *sightings;
};

/* A directory, from when a task starts to list it until it has been swept. */
struct stop {
	struct sieve *sieve;
	char *path;
	GArray *tenures;
	struct subtree present;
	struct task_group task;
	struct chronicle chronicle;
};

/* The stays of one name. */
struct name {
	const struct stay *stays;
	size_t count;
};

/* The subdirectories of the directory that is being swept. */
struct itinerary {
	const struct stop *parent;
	GArray *names; /* of struct name, in the order of the paths below them */
	guint started, swept;
	GQueue stops; /* those that are started and not yet swept */
};

static int sweep_stop(struct sweeper *sweeper, struct stop *stop);

static void list_stop(void *argument)
{
	struct stop *stop = argument;

	chronicle_build(&stop->chronicle, stop->sieve, stop->path, stop->tenures, &stop->present);
}

static struct stop *stop_new(struct sieve *sieve, char *path, GArray *tenures)
{
	struct stop *stop = g_new(struct stop, 1);

	*stop = (struct stop){ .sieve = sieve, .path = path, .tenures = tenures };
	return stop;
}

static void stop_free(void *pointer)
{
	struct stop *stop = pointer;

	pool_wait(stop->sieve->search->job->pool, &stop->task);
	chronicle_release(&stop->chronicle);
	g_array_unref(stop->tenures);
	g_free(stop->path);
	g_free(stop);
}

/* Finds what `current` has where @stop is. Without that, no path there is known to be deleted. */
static void find_present(const struct stop *parent, const char *name, struct stop *stop)
{
	struct search *search = stop->sieve->search;
	g_autofree struct entry *entry = NULL;
	struct error error;
	const int rc = directory_find(store_objects(search->store), &parent->present, name, &entry,
				      &error);

	if (rc == 0 && S_ISDIR(entry->mode))
		stop->present = entry->subtree;
	if (rc == 0 || rc == -ENOENT)
		return;
	for (guint i = 0; i < stop->tenures->len; i++)
		search_note_missed(search, stop->path,
				   g_array_index(stop->tenures, struct tenure, i).range, &error);
	g_array_set_size(stop->tenures, 0);
}

static struct stop *start_stop(const struct stop *parent, const struct name *name)
{
	struct stop *stop = stop_new(parent->sieve, path_join(parent->path, name->stays->name),
				     g_array_new(false, false, sizeof(struct tenure)));

	for (const struct stay *stay = name->stays; stay < name->stays + name->count; stay++) {
		struct entry entry;

		stay_entry(stay, &entry);
		if (stay->entered)
			tenures_add(stop->tenures, stay->range, &entry.subtree);
	}
	if (parent->present.entries)
		find_present(parent, name->stays->name, stop);
	pool_spawn(stop->sieve->search->job->pool, &stop->task, list_stop, stop);
	return stop;
}

static void look_ahead(struct itinerary *itinerary)
{
	const unsigned threads = pool_threads(itinerary->parent->sieve->search->job->pool);

	while (itinerary->started < itinerary->names->len &&
	       itinerary->stops.length < AHEAD_PER_THREAD * threads) {
		const struct name *name =
			&g_array_index(itinerary->names, struct name, itinerary->started++);

		g_queue_push_tail(&itinerary->stops, start_stop(itinerary->parent, name));
	}
}

/* Orders the paths below @directory against @name followed by the byte @after. */
static int compare_below(const char *directory, const char *name, char after)
{
	for (; *directory && *directory == *name; directory++)
		name++;
	return (uint8_t)(*directory ? *directory : '/') - (uint8_t)(*name ? *name : after);
}

static int compare_subdirectories(const void *left, const void *right)
{
	const struct name *a = left, *b = right;

	return compare_below(a->stays->name, b->stays->name, '/');
}

/* Sweeps the subdirectories whose paths come before @name; all that are left for NULL. */
static int sweep_until(struct sweeper *sweeper, struct itinerary *itinerary, const char *name)
{
	int rc = 0;

	for (; rc == 0 && itinerary->swept < itinerary->names->len; itinerary->swept++) {
		const struct name *next =
			&g_array_index(itinerary->names, struct name, itinerary->swept);
		struct stop *stop;

		if (name && compare_below(next->stays->name, name, '\0') > 0)
			break;
		stop = g_queue_pop_head(&itinerary->stops);
		look_ahead(itinerary);
		rc = sweep_stop(sweeper, stop);
		stop_free(stop);
	}
	return rc;
}

static struct name name_at(const GArray *stays, size_t position)
{
	struct name name = { &g_array_index(stays, struct stay, position), 1 };

	while (position + name.count < stays->len &&
	       strcmp(name.stays[name.count].name, name.stays->name) == 0)
		name.count++;
	return name;
}

static GArray *list_subdirectories(const GArray *stays)
{
	GArray *names = g_array_new(false, false, sizeof(struct name));
	struct name name;

	for (size_t position = 0; position < stays->len; position += name.count) {
		bool entered = false;

		name = name_at(stays, position);
		for (size_t i = 0; i < name.count; i++)
			entered |= name.stays[i].entered;
		if (entered)
			g_array_append_val(names, name);
	}
	g_array_sort(names, compare_subdirectories);
	return names;
}

static int visit_name(struct sweeper *sweeper, const char *directory, struct name name)
{
	GArray *sightings = g_array_set_size(sweeper->sightings, 0);
	g_autofree char *path = NULL;

	for (size_t i = 0; i < name.count; i++) {
		struct sighting sighting = { .range = name.stays[i].range };

		if (!name.stays[i].selected)
			continue;
		stay_entry(&name.stays[i], &sighting.entry);
		g_array_append_val(sightings, sighting);
	}
	if (sightings->len == 0)
		return 0;
	path = path_join(directory, name.stays->name);
	return sweeper->visit(
		sweeper->context,
		&(struct trail){ path, (const void *)sightings->data, sightings->len },
		sweeper->error);
}

static int sweep_names(struct sweeper *sweeper, const struct stop *stop)
{
	const GArray *stays = stop->chronicle.stays;
	g_autoptr(GArray) subdirectories = list_subdirectories(stays);
	struct itinerary itinerary = { .parent = stop, .names = subdirectories };
	struct name name;
	int rc = 0;

	look_ahead(&itinerary);
	for (size_t position = 0; rc == 0 && position < stays->len; position += name.count) {
		name = name_at(stays, position);
		rc = sweep_until(sweeper, &itinerary, name.stays->name);
		if (rc == 0)
			rc = visit_name(sweeper, stop->path, name);
	}
	if (rc == 0)
		rc = sweep_until(sweeper, &itinerary, NULL);
	g_queue_clear_full(&itinerary.stops, stop_free);
	return rc;
}

static int sweep_stop(struct sweeper *sweeper, struct stop *stop)
{
	struct search *search = sweeper->sieve.search;
	const int rc = job_check(search->job, sweeper->error);

	if (rc < 0)
		return rc;
	pool_wait(search->job->pool, &stop->task);
	for (guint i = 0; i < stop->chronicle.blanks->len; i++) {
		const struct blank *blank = &g_array_index(stop->chronicle.blanks, struct blank, i);

		search_note_missed(search, stop->path, blank->range, &blank->cause);
	}
	return sweep_names(sweeper, stop);
}

int search_sweep(struct search *search, trail_visit_fn visit, void *context, struct error *error)
{
	g_autoptr(GArray) sightings = g_array_new(false, false, sizeof(struct sighting));
	struct sweeper sweeper = {
		.visit = visit, .context = context, .error = error, .sightings = sightings
	};
	struct stop *top =
		stop_new(&sweeper.sieve, g_strdup(""), g_array_ref(search->selection->tops));
	int rc;

	sieve_init(&sweeper.sieve, search);
	if (search->deleted_only)
		top->present = search->selection->current->tree->subtree;
	list_stop(top);
	rc = sweep_stop(&sweeper, top);
	stop_free(top);
	sieve_release(&sweeper.sieve);
	return rc;
}
