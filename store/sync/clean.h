/*
 * Cleaning a remote. A writer removes its own files alone, and only those that every kept
 * checkpoint has left behind. Its newest update always stays, and its updates need no other
 * writer's packs, so nothing that one writer removes can strand another.
 */
#pragma once

#include "store/sync/round.h"

/* Follows the settings sync-keep-checkpoints and sync-keep-updates. */
int clean_own_files(struct round *round, struct error *error);
