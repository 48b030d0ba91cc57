/* Which volumes a store has, and in what state, as its settings say. For one thread at a time. */
#pragma once

#include "store/base/ring.h"
#include "store/catalog/packs.h"
#include "store/format/record.h"

#define ROSTER_MAX_MEMBERS 256

/* Weights count in hundredths. */
#define WEIGHT_ONE 100
#define WEIGHT_MAX (1000 * WEIGHT_ONE)

enum member_state {
	MEMBER_ACTIVE,	  /* takes new packs */
	MEMBER_READ_ONLY, /* keeps its packs, and takes none */
	MEMBER_MIGRATING, /* gives its packs away, and then leaves */
	MEMBER_BORROWED,  /* a remote's folder, which is only ever read */
	MEMBER_GONE
};

struct member {
	uint32_t id;
	enum member_state state;
	bool offline; /* lies over the state, which thus comes back with the volume */
	uint32_t weight;
	char *location; /* "." for the store's own directory */
};

struct roster {
	char *store_id; /* NULL until a volume is added */
	uint32_t next_id;
	size_t copies;
	uint64_t cache_bytes;
	struct member members[ROSTER_MAX_MEMBERS]; /* by id, so the home volume is first */
	size_t count;
	const struct ring *ring; /* made on first use */
};

/* Returns a roster of the home volume alone. */
struct roster *roster_new(void);
/* Accepts NULL. */
void roster_free(struct roster *roster);
/* For SCOPED(). */
void roster_release(struct roster **roster);

int roster_load(struct catalog *catalog, struct roster **out, struct error *error);

/* Takes in one setting of the log, and passes over those that are not about volumes. */
int roster_apply(struct roster *roster, const char *name, const char *value, struct error *error);

/* NULL if there is none. */
const struct member *roster_find(const struct roster *roster, uint32_t id);

bool member_is_on_ring(const struct member *member);

/* Fills @ids with the members that take data, in the order in which @pack prefers them. */
size_t roster_order(struct roster *roster, const struct pack_name *pack,
		    uint32_t ids[ROSTER_MAX_MEMBERS]);

const char *member_state_name(enum member_state state);
bool member_may_become(enum member_state from, enum member_state to);

/* These hand @add the operations that put a change in the log. */
int roster_record_member(const struct member *member, operation_visit_fn add, void *context,
			 struct error *error);
int roster_record_ids(const char *store_id, uint32_t next_id, operation_visit_fn add, void *context,
		      struct error *error);
