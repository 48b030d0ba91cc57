#include "store/rebalance/members.h"

#include <inttypes.h>

#include "store/rebalance/lookup.h"
#include "store/volume/volume.h"

static int add_operation(void *writer, const struct operation *operation, struct error *error)
{
	return writer_add(writer, operation, error);
}

/* The volumes follow at once, so that the record itself goes where it says. */
int members_record(struct writer *writer, const struct member *member, struct error *error)
{
	const int rc = roster_record_member(member, add_operation, writer, error);

	return rc < 0 ? rc
		      : volumes_load(store_volumes(writer_store(writer)), writer_catalog(writer),
				     error);
}

int members_record_states(struct writer *writer, struct error *error)
{
	const int rc = volumes_record_states(store_volumes(writer_store(writer)), add_operation,
					     writer, error);

	return rc < 0 ? rc : writer_commit(writer, error);
}

int members_take_id(struct writer *writer, struct roster *roster, uint32_t *id, struct error *error)
{
	if (roster->count == ROSTER_MAX_MEMBERS)
		return error_set(error, -EINVAL, "a store has at most %d volumes; remove one first",
				 ROSTER_MAX_MEMBERS);
	if (!roster->store_id)
		roster->store_id = g_uuid_string_random();
	*id = roster->next_id++;
	return roster_record_ids(roster->store_id, roster->next_id, add_operation, writer, error);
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
	if (rc != 0)
		return rc;
	for (size_t i = 0; i < roster->count; i++) {
		*volume = roster->members[i].id;
		if (roster->members[i].state == MEMBER_BORROWED &&
		    strcmp(roster->members[i].location, place->location) == 0)
			return 0;
	}
	member.location = place->location;
	rc = members_take_id(writer, roster, &member.id, error);
	*volume = member.id;
	return rc < 0 ? rc : members_record(writer, &member, error);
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
	const char *location = lookup_location(store, old);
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
		rc = lookup_typed(writer_store(writer), roster, typed, &old, error);
	if (rc != 0)
		return rc;
	member = *old;
	*id = old->id;
	member.state = state ? *state : old->state;
	member.weight = weight ? *weight : old->weight;
	rc = check_change(writer_store(writer), roster, old, &member, error);
	if (rc == 0)
		rc = members_record(writer, &member, error);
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
		rc = lookup_typed(writer_store(writer), roster, typed, &old, error);
	if (rc != 0)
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
	if (volume_check(volumes_find(store_volumes(writer_store(writer)), old->id), error) < 0)
		rc = write_off(writer, &member, force, abandoned, error);
	else
		rc = check_copies_remain(roster, &member, error);
	if (rc == 0)
		rc = members_record(writer, &member, error);
	return rc < 0 ? rc : writer_commit(writer, error);
}
