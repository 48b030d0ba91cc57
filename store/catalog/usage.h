/* How much the packs hold. */
#pragma once

#include "store/catalog/catalog.h"

/* The size of all chunks, each counted once and before compression. Passes over every object. */
int catalog_chunk_bytes(struct catalog *catalog, uint64_t *bytes, struct error *error);

/* The size of all packs, each counted once however many copies it has. */
int catalog_pack_bytes(struct catalog *catalog, uint64_t *bytes, struct error *error);
