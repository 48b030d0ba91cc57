#include "store/volume/roster.h"

#include "store/catalog/settings.h"
#include "store/volume/volumes.h"

/* A member is "volume.ID", with the value "STATE online|offline WEIGHT LOCATION". */
#define PREFIX "volume."
#define STORE_ID_SETTING PREFIX "store"
#define NEXT_ID_SETTING PREFIX "next"

static const char *const state_names[] = { [MEMBER_ACTIVE] = "active",
					   [MEMBER_READ_ONLY] = "read-only",
					   [MEMBER_MIGRATING] = "migrating",
					   [MEMBER_BORROWED] = "borrowed",
					   [MEMBER_GONE] = "removed" };

const char *member_state_name(enum member_state state)
{
	return state_names[state];
}

bool member_may_become(enum member_state from, enum member_state to)
{
	if (from == MEMBER_BORROWED || from == MEMBER_GONE)
		return from == to;
	if (to == MEMBER_GONE)
		return from == MEMBER_MIGRATING;
	return to != MEMBER_BORROWED;
}

bool member_is_on_ring(const struct member *member)
{
	return member->state == MEMBER_ACTIVE && member->weight > 0;
}

struct roster *roster_new(void)
{
	struct roster *roster = g_new0(struct roster, 1);

	roster->next_id = VOLUME_HOME + 1;
	roster->copies = 1;
	roster->members[roster->count++] = (struct member){ .id = VOLUME_HOME,
							    .weight = WEIGHT_ONE,
							    .location = g_strdup(".") };
	return roster;
}

void roster_free(struct roster *roster)
{
	if (!roster)
		return;
	for (size_t i = 0; i < roster->count; i++)
		g_free(roster->members[i].location);
	shared_unref(roster->ring);
	g_free(roster->store_id);
	g_free(roster);
}

void roster_release(struct roster **roster)
{
	roster_free(g_steal_pointer(roster));
}

static size_t position_of(const struct roster *roster, uint32_t id)
{
	size_t position = 0;

	while (position < roster->count && roster->members[position].id < id)
		position++;
	return position;
}

const struct member *roster_find(const struct roster *roster, uint32_t id)
{
	const size_t position = position_of(roster, id);

	return position < roster->count && roster->members[position].id == id
		       ? &roster->members[position]
		       : NULL;
}

static bool parse_number(const char *text, uint32_t min, uint32_t max, uint32_t *number)
{
	guint64 parsed = 0;
	const bool valid = g_ascii_string_to_unsigned(text, 10, min, max, &parsed, NULL);

	*number = (uint32_t)parsed;
	return valid;
}

static bool parse_member(const char *value, struct member *member)
{
	g_auto(GStrv) fields = g_strsplit(value, " ", 4);

	if (g_strv_length(fields) != 4 || !*fields[3])
		return false;
	while (member->state < MEMBER_GONE && strcmp(fields[0], state_names[member->state]) != 0)
		member->state++;
	member->offline = strcmp(fields[1], "online") != 0;
	if (member->state == MEMBER_GONE ||
	    !parse_number(fields[2], 0, WEIGHT_MAX, &member->weight))
		return false;
	member->location = g_strdup(fields[3]);
	return true;
}

static bool apply_member(struct roster *roster, uint32_t id, const char *value)
{
	struct member *slot = &roster->members[position_of(roster, id)];
	struct member member = { .id = id };
	const bool exists = roster_find(roster, id) != NULL;

	if (*value ? (!exists && roster->count == ROSTER_MAX_MEMBERS) ||
			     !parse_member(value, &member)
		   : id == VOLUME_HOME)
		return false;
	if (exists) {
		g_free(slot->location);
		memmove(slot, slot + 1,
			(size_t)(roster->members + --roster->count - slot) * sizeof(*slot));
	}
	if (*value) {
		memmove(slot + 1, slot,
			(size_t)(roster->members + roster->count++ - slot) * sizeof(*slot));
		*slot = member;
	}
	shared_unref(g_steal_pointer(&roster->ring));
	return true;
}

int roster_apply(struct roster *roster, const char *name, const char *value, struct error *error)
{
	bool valid = true;
	uint32_t id;

	if (strcmp(name, STORE_ID_SETTING) == 0) {
		g_free(roster->store_id);
		roster->store_id = g_strdup(value);
	} else if (strcmp(name, NEXT_ID_SETTING) == 0) {
		valid = parse_number(value, VOLUME_HOME + 1, UINT32_MAX, &roster->next_id);
	} else if (g_str_has_prefix(name, PREFIX) &&
		   parse_number(name + strlen(PREFIX), VOLUME_HOME, UINT32_MAX, &id)) {
		valid = apply_member(roster, id, value);
	}
	if (!valid)
		return error_set(error, -ENOTSUP,
				 "this varve does not understand the setting %s; upgrade varve",
				 name);
	return 0;
}

int roster_load(struct catalog *catalog, struct roster **out, struct error *error)
{
	g_autoptr(GPtrArray) settings = NULL;
	struct roster *roster = roster_new();
	uint64_t copies = 1;
	int rc = catalog_settings(catalog, PREFIX, &settings, error);

	for (guint i = 0; rc == 0 && i < settings->len; i++) {
		const struct setting *setting = settings->pdata[i];

		rc = roster_apply(roster, setting->name, setting->value, error);
	}
	if (rc == 0)
		rc = settings_number(catalog, "copies", &copies, error);
	if (rc == 0)
		rc = settings_number(catalog, "cache-size", &roster->cache_bytes, error);
	roster->copies = copies;
	if (rc < 0)
		roster_free(roster);
	else
		*out = roster;
	return rc;
}

size_t roster_order(struct roster *roster, const struct pack_name *pack,
		    uint32_t ids[ROSTER_MAX_MEMBERS])
{
	struct ring_member members[ROSTER_MAX_MEMBERS];
	size_t count = 0;

	for (size_t i = 0; i < roster->count; i++) {
		const struct member *member = &roster->members[i];

		if (!member_is_on_ring(member))
			continue;
		ids[count] = member->id;
		members[count++] = (struct ring_member){ member->id,
							 member->weight * RING_NODES / WEIGHT_ONE };
	}
	if (count <= 1)
		return count;
	if (!roster->ring)
		roster->ring = ring_new(members, count);
	return ring_successors(roster->ring, span_of(pack->digest.bytes, DIGEST_SIZE), ids, count);
}

static int record(const char *name, const char *value, operation_visit_fn add, void *context,
		  struct error *error)
{
	return add(context,
		   &(struct operation){ .type = OPERATION_SET, .name = name, .value = value },
		   error);
}

int roster_record_member(const struct member *member, operation_visit_fn add, void *context,
			 struct error *error)
{
	g_autofree char *name = g_strdup_printf(PREFIX "%u", member->id);
	g_autofree char *value = g_strdup_printf("%s %s %u %s", state_names[member->state],
						 member->offline ? "offline" : "online",
						 member->weight, member->location);

	return record(name, member->state == MEMBER_GONE ? "" : value, add, context, error);
}

int roster_record_ids(const char *store_id, uint32_t next_id, operation_visit_fn add, void *context,
		      struct error *error)
{
	g_autofree char *next = g_strdup_printf("%u", next_id);
	const int rc = record(STORE_ID_SETTING, store_id, add, context, error);

	return rc < 0 ? rc : record(NEXT_ID_SETTING, next, add, context, error);
}
