#include "store/rebalance/members.h"

#include <inttypes.h>
#include <stdlib.h>

#include "store/base/file.h"
#include "store/base/path.h"
#include "store/history/log.h"
#include "store/objects/adopt.h"
#include "store/volume/volume.h"

static int add_operation(void *writer, const struct operation *operation, struct error *error)
{
	return writer_add(writer, operation, error);
}

static struct volumes *volumes_of(struct writer *writer)
{
	return store_volumes(writer_store(writer));
}

/* The volumes follow at once, so that the record itself goes where it says. */
static int record(struct writer *writer, const struct member *member, struct error *error)
{
	const int rc = roster_record_member(member, add_operation, writer, error);

	return rc < 0 ? rc : volumes_load(volumes_of(writer), writer_catalog(writer), error);
}

int members_record_states(struct writer *writer, struct error *error)
{
	const int rc = volumes_record_states(volumes_of(writer), add_operation, writer, error);

	return rc < 0 ? rc : writer_commit(writer, error);
}

static int take_id(struct writer *writer, struct roster *roster, uint32_t *id, struct error *error)
{
	if (roster->count == ROSTER_MAX_MEMBERS)
		return error_set(error, -EINVAL, "a store has at most %d volumes; remove one first",
				 ROSTER_MAX_MEMBERS);
	if (!roster->store_id)
		roster->store_id = g_uuid_string_random();
	*id = roster->next_id++;
	return roster_record_ids(roster->store_id, roster->next_id, add_operation, writer, error);
}

/* Resolves the symlinks in as much of @location as exists. To g_free(). */
static char *resolve(const char *location)
{
	g_autofree char *parent = g_path_get_dirname(location);
	g_autofree char *name = g_path_get_basename(location);
	g_autofree char *above = NULL;
	char real[PATH_MAX];

	if (location[0] != '/')
		return g_strdup(location);
	if (realpath(location, real))
		return g_strdup(real);
	above = resolve(parent);
	return g_build_filename(above, name, NULL);
}

static const char *location_of(struct store *store, const struct member *member)
{
	return member->id == VOLUME_HOME ? store_path(store) : member->location;
}

static const struct member *member_at(struct store *store, const struct roster *roster,
				      const char *location)
{
	g_autofree char *real = resolve(location);

	for (size_t i = 0; i < roster->count; i++) {
		g_autofree char *other = resolve(location_of(store, &roster->members[i]));

		if (strcmp(real, other) == 0)
			return &roster->members[i];
	}
	return NULL;
}

static int find_member(struct store *store, const struct roster *roster, const char *typed,
		       const struct member **member, struct error *error)
{
	SCOPED(place_release) struct place *place = NULL;
	const int rc = place_open(typed, &place, error);
	guint64 id;

	if (rc < 0)
		return rc;
	*member = member_at(store, roster, place->location);
	if (!*member && g_ascii_string_to_unsigned(typed, 10, 1, UINT32_MAX, &id, NULL))
		*member = roster_find(roster, (uint32_t)id);
	if (!*member)
		return error_set(error, -EINVAL,
				 "%s is not a volume of this store; 'varve volume list' shows them",
				 typed);
	return 0;
}

int members_borrow(struct writer *writer, const char *location, uint32_t *volume,
		   struct error *error)
{
	SCOPED(roster_release) struct roster *roster = NULL;
	SCOPED(place_release) struct place *place = NULL;
	struct member member = { .state = MEMBER_BORROWED };
	int rc = place_open(location, &place, error);

	if (rc == 0)
		rc = roster_load(writer_catalog(writer), &roster, error);
	if (rc < 0)
		return rc;
	for (size_t i = 0; i < roster->count; i++) {
		*volume = roster->members[i].id;
		if (roster->members[i].state == MEMBER_BORROWED &&
		    strcmp(roster->members[i].location, place->location) == 0)
			return 0;
	}
	member.location = place->location;
	rc = take_id(writer, roster, &member.id, error);
	*volume = member.id;
	return rc < 0 ? rc : record(writer, &member, error);
}

static int refuse_overlap(struct store *store, const struct roster *roster, const char *location,
			  struct error *error)
{
	g_autofree char *real = resolve(location);

	for (size_t i = 0; i < roster->count; i++) {
		g_autofree char *other = resolve(location_of(store, &roster->members[i]));

		if (path_is_within(real, other) || path_is_within(other, real))
			return error_set(error, -EINVAL,
					 "%s overlaps the volume %s; give a place of its own",
					 location, other);
	}
	return 0;
}

static int refuse_file(void *place, const struct place_file *file, struct error *error)
{
	if (g_str_has_prefix(file->name, FILE_TEMPORARY_FOLDER "/") &&
	    file_is_temporary(file->name + strlen(FILE_TEMPORARY_FOLDER "/")))
		return 0;
	return error_set(error, -EINVAL, "%s is not empty; give an empty or new place",
			 ((struct place *)place)->location);
}

/* A missing parent is more likely a disk that is not mounted than one to be made. */
static int make_directory(struct store *store, const char *path, struct error *error)
{
	g_autofree char *parent = g_path_get_dirname(path);
	struct stat home;
	int rc;

	if (!g_file_test(parent, G_FILE_TEST_IS_DIR))
		return error_set(error, -EINVAL, "there is no directory %s; mount or create it",
				 parent);
	if (g_file_test(path, G_FILE_TEST_EXISTS) && !g_file_test(path, G_FILE_TEST_IS_DIR))
		return error_set(error, -EINVAL, "%s is not a directory; give one", path);
	rc = file_make_directory(path, 0700, error);
	if (rc == 0 && access(path, W_OK) < 0)
		return error_from_errno(error, "cannot write to %s", path);
	/* It is as private as the store, where the filesystem lets it be. */
	if (rc == 0 && stat(store_path(store), &home) == 0 &&
	    (geteuid() != 0 || chown(path, home.st_uid, home.st_gid) == 0))
		chmod(path, home.st_mode & 02777);
	return rc;
}

static int prepare_empty_place(struct store *store, struct place *place, struct error *error)
{
	const bool is_directory = place_is_directory(place);
	int rc = 0;

	if (!is_directory || g_file_test(place->location, G_FILE_TEST_IS_DIR))
		rc = place_list(place, "", refuse_file, place, error);
	return rc == 0 && is_directory ? make_directory(store, place->location, error) : rc;
}

static int write_markers(struct store *store, const struct roster *roster, struct place *place,
			 uint32_t id, struct error *error)
{
	struct marker marker = marker_of(roster->store_id, VOLUME_HOME, store_path(store));
	const int rc = marker_write(store_home(store), &marker, error);

	marker.volume = id;
	return rc < 0 ? rc : marker_write(place, &marker, error);
}

/* The ids are committed before a marker has them, so that none is given twice after a crash. */
static int join(struct writer *writer, struct roster *roster, struct place *place,
		struct member *member, bool has_packs, struct error *error)
{
	int rc = take_id(writer, roster, &member->id, error);

	if (rc == 0)
		rc = writer_commit(writer, error);
	if (rc == 0)
		rc = write_markers(writer_store(writer), roster, place, member->id, error);
	if (rc == 0)
		rc = record(writer, member, error);
	if (rc == 0 && has_packs)
		rc = adopt_unknown_packs(writer_catalog(writer), volumes_of(writer),
					 writer_job(writer), error);
	return rc < 0 ? rc : writer_commit(writer, error);
}

/* @known was elsewhere, and its marker is now at @place. */
static int follow(struct writer *writer, const struct member *known, struct place *place,
		  struct error *error)
{
	struct member member = *known;
	int rc = volume_check(volumes_find(volumes_of(writer), known->id), error);

	if (rc == 0)
		return error_set(error, -EINVAL,
				 "%s is a copy of the volume %s; give an empty or new place",
				 place->location, location_of(writer_store(writer), known));
	member.location = place->location;
	member.offline = false;
	rc = record(writer, &member, error);
	/* The catalog may have been rebuilt in its absence. */
	if (rc == 0)
		rc = adopt_unknown_packs(writer_catalog(writer), volumes_of(writer),
					 writer_job(writer), error);
	return rc < 0 ? rc : writer_commit(writer, error);
}

/* Adding a volume again mends a marker that is damaged, or missing from beside the log. */
static int add_again(struct store *store, const struct roster *roster, const struct member *member,
		     struct place *place, int marker_rc, struct error *error)
{
	g_autoptr(GArray) log = NULL;

	if (member->id == VOLUME_HOME || member->state == MEMBER_BORROWED || marker_rc == 0)
		return error_set(error, -EINVAL,
				 "%s is a volume already; 'varve volume set' changes it",
				 place->location);
	if (marker_rc == -EBADMSG ||
	    (marker_rc == -ENOENT && log_list(place, &log, error) == 0 && log->len))
		return write_markers(store, roster, place, member->id, error);
	return error_set(error, -EINVAL,
			 "%s is a volume that is offline; mount its disk, or run 'varve volume "
			 "remove' before adding a new one there",
			 place->location);
}

static int add_marked(struct writer *writer, struct roster *roster, struct place *place,
		      const struct marker *marker, struct member *member, struct error *error)
{
	const struct member *known = roster_find(roster, marker->volume);

	if (g_strcmp0(marker->store_id, roster->store_id) != 0 ||
	    marker_has_other_owner(marker, store_path(writer_store(writer))))
		return error_set(error, -EINVAL,
				 "%s belongs to the store %s; give an empty or new place",
				 place->location, marker->home);
	if (!known)
		return join(writer, roster, place, member, true, error);
	member->id = known->id;
	return follow(writer, known, place, error);
}

int members_add(struct writer *writer, const char *location, uint32_t weight, uint32_t *id,
		struct error *error)
{
	struct store *store = writer_store(writer);
	SCOPED(roster_release) struct roster *roster = NULL;
	SCOPED(place_release) struct place *place = NULL;
	struct member member = { .state = MEMBER_ACTIVE, .weight = weight };
	const struct member *present;
	struct marker marker;
	int rc = place_open(location, &place, error);

	if (rc == 0)
		rc = roster_load(writer_catalog(writer), &roster, error);
	if (rc < 0)
		return rc;
	member.location = place->location;
	present = member_at(store, roster, place->location);
	if (!present && refuse_overlap(store, roster, place->location, error) < 0)
		return error_code(error->code);
	rc = marker_read(place, &marker, error);
	if (present) {
		*id = present->id;
		return add_again(store, roster, present, place, rc, error);
	}
	if (rc == 0) {
		rc = add_marked(writer, roster, place, &marker, &member, error);
	} else if (rc != -ENODEV || place_is_directory(place)) {
		rc = prepare_empty_place(store, place, error);
		if (rc == 0)
			rc = join(writer, roster, place, &member, false, error);
	}
	*id = member.id;
	return rc;
}

/* Counts the members that would take data, or hold it, if @changed replaced its namesake. */
static void count_places(const struct roster *roster, const struct member *changed, size_t *taking,
			 size_t *holding)
{
	*taking = *holding = 0;
	for (size_t i = 0; i < roster->count; i++) {
		const struct member *member =
			roster->members[i].id == changed->id ? changed : &roster->members[i];

		*taking += member_is_on_ring(member);
		*holding += member_is_on_ring(member) || member->state == MEMBER_READ_ONLY;
	}
}

static int check_change(struct store *store, const struct roster *roster, const struct member *old,
			const struct member *changed, struct error *error)
{
	const char *location = location_of(store, old);
	size_t taking, holding;

	if (old->state == MEMBER_BORROWED)
		return error_set(
			error, -EINVAL,
			"%s is a remote that this store reads lazily; 'varve sync' without "
			"--lazy fetches its data",
			location);
	if (!member_may_become(old->state, changed->state))
		return error_set(error, -EINVAL, "%s is %s, and cannot become %s", location,
				 member_state_name(old->state), member_state_name(changed->state));
	count_places(roster, changed, &taking, &holding);
	if (taking == 0)
		return error_set(error, -EINVAL,
				 "%s is the last volume that takes new data; add another first",
				 location);
	return 0;
}

int members_change(struct writer *writer, const char *typed, const enum member_state *state,
		   const uint32_t *weight, uint32_t *id, struct error *error)
{
	SCOPED(roster_release) struct roster *roster = NULL;
	const struct member *old = NULL;
	struct member member;
	int rc = roster_load(writer_catalog(writer), &roster, error);

	if (rc == 0)
		rc = find_member(writer_store(writer), roster, typed, &old, error);
	if (rc < 0)
		return rc;
	member = *old;
	*id = old->id;
	member.state = state ? *state : old->state;
	member.weight = weight ? *weight : old->weight;
	rc = check_change(writer_store(writer), roster, old, &member, error);
	if (rc == 0)
		rc = record(writer, &member, error);
	return rc < 0 ? rc : writer_commit(writer, error);
}

static int check_copies_remain(const struct roster *roster, const struct member *leaving,
			       struct error *error)
{
	size_t taking, holding;

	count_places(roster, leaving, &taking, &holding);
	if (holding >= roster->copies)
		return 0;
	return error_set(error, -EINVAL,
			 "without %s there are too few volumes for %zu copies; add one first, or "
			 "lower 'copies' with 'varve config'",
			 leaving->location, roster->copies);
}

/* An offline volume cannot hand its packs over, so it leaves at once, and keeps its files. */
static int write_off(struct writer *writer, struct member *leaving, bool force, uint64_t *abandoned,
		     struct error *error)
{
	const int rc =
		catalog_count_copies(writer_catalog(writer), leaving->id, true, abandoned, error);

	if (rc == 0 && *abandoned && !force)
		return error_set(error, -EINVAL,
				 "%s is offline, and has the only copy of %" PRIu64
				 " of the packs; bring it back, or give that data up with --force",
				 leaving->location, *abandoned);
	leaving->state = MEMBER_GONE;
	return rc < 0 ? rc : catalog_remove_copies(writer_catalog(writer), leaving->id, error);
}

int members_remove(struct writer *writer, const char *typed, bool force, uint32_t *id,
		   uint64_t *abandoned, struct error *error)
{
	SCOPED(roster_release) struct roster *roster = NULL;
	const struct member *old = NULL;
	struct member member;
	int rc = roster_load(writer_catalog(writer), &roster, error);

	if (rc == 0)
		rc = find_member(writer_store(writer), roster, typed, &old, error);
	if (rc < 0)
		return rc;
	if (old->id == VOLUME_HOME)
		return error_set(error, -EINVAL,
				 "the store's own directory cannot be removed; 'varve volume set "
				 "--weight 0' moves the file data out of it");
	*id = old->id;
	*abandoned = 0;
	member = *old;
	member.state = MEMBER_MIGRATING;
	rc = check_change(writer_store(writer), roster, old, &member, error);
	if (rc < 0)
		return rc;
	if (volume_check(volumes_find(volumes_of(writer), old->id), error) < 0)
		rc = write_off(writer, &member, force, abandoned, error);
	else
		rc = check_copies_remain(roster, &member, error);
	if (rc == 0)
		rc = record(writer, &member, error);
	return rc < 0 ? rc : writer_commit(writer, error);
}

static int collect_own_file(void *names, const struct place_file *file,
			    struct error *error G_GNUC_UNUSED)
{
	struct pack_name pack;

	if (g_str_has_prefix(file->name, LOG_FOLDER "/") ? g_str_has_suffix(file->name, ".rec")
							 : pack_parse_path(file->name, &pack))
		g_ptr_array_add(names, g_strdup(file->name));
	return 0;
}

/* The marker goes last, so that what a crash leaves can still be told for ours. */
static int clear(struct volume *volume, struct error *error)
{
	static const char *const folders[] = { PACK_FOLDER, LOG_FOLDER, FILE_TEMPORARY_FOLDER };
	g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);
	struct place *place = volume->place;
	int rc = place_list(place, PACK_FOLDER, collect_own_file, names, error);

	if (rc == 0)
		rc = place_list(place, LOG_FOLDER, collect_own_file, names, error);
	g_ptr_array_add(names, g_strdup(MARKER_FILE));
	for (guint i = 0; rc == 0 && i < names->len; i++)
		rc = volume_delete(volume, names->pdata[i], error);
	if (rc < 0 || !place_is_directory(place))
		return rc;
	file_remove_temporaries(place->location);
	for (size_t i = 0; i < G_N_ELEMENTS(folders); i++) {
		g_autofree char *path = path_join(place->location, folders[i]);

		rmdir(path);
	}
	return 0;
}

static int retire_if_empty(struct writer *writer, struct member member, struct error *error)
{
	struct volume *volume = volumes_find(volumes_of(writer), member.id);
	struct error trouble;
	uint64_t packs;
	int rc = catalog_count_copies(writer_catalog(writer), member.id, false, &packs, error);

	if (rc < 0 || packs)
		return rc;
	member.state = MEMBER_GONE;
	rc = record(writer, &member, error);
	if (rc == 0)
		rc = writer_commit(writer, error);
	if (rc == 0 && volume_check(volume, &trouble) == 0 && clear(volume, &trouble) < 0)
		job_warn(writer_job(writer), "%s", trouble.message);
	return rc;
}

int members_retire(struct writer *writer, struct error *error)
{
	SCOPED(roster_release) struct roster *roster = NULL;
	int rc = roster_load(writer_catalog(writer), &roster, error);

	for (size_t i = 0; rc == 0 && i < roster->count; i++) {
		if (member_may_become(roster->members[i].state, MEMBER_GONE))
			rc = retire_if_empty(writer, roster->members[i], error);
	}
	return rc;
}
