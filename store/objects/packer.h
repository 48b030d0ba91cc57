/* Gathers compressed blocks into packs, and stores each full one in the background. */
#pragma once

#include "store/objects/stage.h"

struct packer;

/* Borrows all. */
struct packer *packer_new(struct volumes *volumes, struct catalog *transaction,
			  const struct stage_options *options);
/* Waits for the packs under way. Accepts NULL. */
void packer_free(struct packer *packer);

/* As pack_builder_add(). Safe from any thread. Fails once any pack has failed. */
int packer_add(struct packer *packer, struct span stored, const struct pack_object *objects,
	       size_t count, struct error *error);

/* Stores the packs that are not full, and waits until all are durable and named. */
int packer_flush(struct packer *packer, struct error *error);

uint64_t packer_bytes_stored(struct packer *packer);
