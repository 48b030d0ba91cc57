/*
 * Writing objects. A stage drops those that the store has, compresses the rest on the calling
 * thread, and stores full packs in the background. Safe from any thread, except where it says so.
 */
#pragma once

#include "store/objects/objects.h"
#include "store/pack/writer.h"

/* A stage remembers this many addresses of a class. Beyond that it asks the transaction. */
#define STAGE_MAX_REMEMBERED (1u << 17)
/* It reads back this much of what it reuses, unless it is told to read all or meets damage. */
#define STAGE_CHECKED_BYTES ((uint64_t)64 << 20)

struct stage;

struct stage_options {
	struct pack_writer_options packs;
	/* Told of each pack before it is written, so that it can be found after a crash. */
	int (*announce)(void *context, const struct pack_name *pack, struct error *error);
	void *context;
	struct job *job; /* for warnings */
	bool has_erased; /* whether the store has erased any chunk */
};

/* Reads from the store's settings how new packs are to be made. */
int stage_load_pack_options(struct catalog *catalog, struct pack_writer_options *options,
			    struct error *error);

/* Looks for existing objects in @catalog, and names new packs in @transaction. Borrows all. */
struct stage *stage_new(struct objects *objects, struct volumes *volumes, struct catalog *catalog,
			struct catalog *transaction, const struct stage_options *options);

/* A stage that stores nothing, and whose metadata is readable until it is freed. Needs no lock. */
struct stage *stage_new_dry(struct objects *objects);

/* Waits for the packs under way, and forgets what is in none. Accepts NULL. */
void stage_free(struct stage *stage);

struct objects *stage_objects(struct stage *stage);
bool stage_is_dry(const struct stage *stage);

/* From now on keeps metadata in memory, so that a tree can be read back before its commit. */
void stage_keep_readable(struct stage *stage);

/* Some stored metadata is damaged: from now on all that is put is stored afresh, which heals it. */
void stage_distrust_metadata(struct stage *stage);

/* From now on reads back all that it reuses. */
void stage_check_all(struct stage *stage);

/*
 * Stores @bytes, whose SHA-256 is @id, unless the store or this stage has them. If they were
 * erased, or the stored copy proves damaged, this brings them back.
 */
int stage_put(struct stage *stage, enum object_kind kind, const struct digest *id,
	      struct span bytes, struct error *error);

/* The same even if the store has them, which is how they are moved, or healed. Erased bytes are
 * left out. */
int stage_put_again(struct stage *stage, enum object_kind kind, const struct digest *id,
		    struct span bytes, struct error *error);

/* The set of the erased chunks that stage_put() has brought back. No put may run meanwhile. */
GHashTable *stage_unerased(struct stage *stage);

/* Stores a pack that is finished already, and names it in the transaction. Not for a dry stage. */
int stage_put_pack(struct stage *stage, const struct pack_index *index, struct span file,
		   struct error *error);

/* Makes all that was put durable, and names it in the transaction. No put may run meanwhile. */
int stage_flush(struct stage *stage, struct error *error);

/* The size of the packs that the stage has made of objects so far. */
uint64_t stage_bytes_stored(struct stage *stage);
