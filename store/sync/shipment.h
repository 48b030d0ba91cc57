/* Sending the objects that updates need and that the remote lacks. For one thread. */
#pragma once

#include "store/sync/depot.h"
#include "store/sync/round.h"

struct shipment {
	struct round *round;
	struct writer_id writer; /* whose packs they become */
	struct depot *depot;	 /* what need not be sent */
	GHashTable *added;
	GArray *objects;
};

/* Borrows @depot. */
struct shipment shipment_of(struct round *round, const struct writer_id *writer,
			    struct depot *depot);
void shipment_release(struct shipment *shipment);

/* Adds what @after needs beyond @before, which is NULL or whole on the remote. Both are pinned. */
int shipment_add(struct shipment *shipment, const struct update *before, const struct update *after,
		 struct error *error);

/* Returns once all of it is durable on the remote. */
int shipment_send(struct shipment *shipment, struct error *error);
