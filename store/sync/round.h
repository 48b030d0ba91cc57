/* What the stages of one round of sync share. For this folder alone. */
#pragma once

#include "store/merge/state.h"
#include "store/sync/ledger.h"
#include "store/sync/sync.h"

struct round {
	struct store *store;
	struct job *job;
	struct remote *remote;
	const struct sync_options *options;
	struct sync_result *result;
	struct ledger ledger;
	bool found_own_damage; /* so the next round is to check all of the store's own files */
};

/* The state of the current version, which stays pinned. Starts as { 0 }. */
struct pinned_state {
	struct store *store;
	uint64_t number; /* 0 in an empty store */
	struct merge_state state;
};

int pinned_state_load(struct store *store, struct pinned_state *pinned, struct error *error);
void pinned_state_release(struct pinned_state *pinned);
