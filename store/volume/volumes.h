/* The places that hold a store's packs and its log. Safe from any thread. */
#pragma once

#include "store/base/job.h"
#include "store/catalog/packs.h"
#include "store/format/log_record.h"
#include "store/pack/reader.h"
#include "store/place/parity/parity_place.h"
#include "store/place/place.h"
#include "store/volume/volume_table.h"

struct disk_cache;
struct volume;
struct volumes;

/* Knows only the home volume until volumes_load(). Borrows @home. */
struct volumes *volumes_new(struct place *home);
/* Accepts NULL. */
void volumes_free(struct volumes *volumes);

/* Reads the volumes and their states from the settings in @catalog. Touches no volume. */
int volumes_load(struct volumes *volumes, struct catalog *catalog, struct error *error);

/* The same from a @table, which it takes over, for a store that has no catalog. */
int volumes_use_table(struct volumes *volumes, struct volume_table *table, struct error *error);

struct place *volumes_home(struct volumes *volumes);
struct disk_cache *volumes_disk_cache(struct volumes *volumes);

/* A volume lives until volumes_free(). NULL if @id is not known. */
struct volume *volumes_find(struct volumes *volumes, uint32_t id);
/* The same, but it returns -ENODEV for one that is not known. */
int volumes_require(struct volumes *volumes, uint32_t id, struct volume **volume,
		    struct error *error);
/* Returns an array of the struct volume that are not borrowed, the home volume first. */
GPtrArray *volumes_own(struct volumes *volumes);

/* Borrowed ones count too. */
size_t volumes_count(struct volumes *volumes);

/* Whether @volume was in the last load. One that another process has added since was not. */
bool volumes_knows(struct volumes *volumes, uint32_t volume);

/*
 * Whether @volume is a remote's folder of packs, which a lazy store only reads. It is never listed,
 * deleting from it does nothing, and a pack that it lacks is -ENODEV.
 */
bool volumes_is_borrowed(struct volumes *volumes, uint32_t volume);

/* The location of @volume, valid until volumes_free(); NULL if it is not known. */
const char *volumes_location(struct volumes *volumes, uint32_t volume);

/* The locations of the volumes that are local directories, for a scan to skip. To g_strfreev(). */
char **volumes_directories(struct volumes *volumes);

/* Durably stores a new pack wherever it belongs, and says where that was. */
int volumes_put_pack(struct volumes *volumes, const struct pack_name *pack, struct span file,
		     struct pack_copies *copies, struct error *error);

/* What the store's places, and its remotes, do about parity. Valid until volumes_free(). */
struct parity_options *volumes_parity(struct volumes *volumes);

/*
 * For the writer, after a commit. A large pack gets its parity as it is put. If the commit was
 * large as a whole, this gives parity to its small packs too; a small change leaves that to gc.
 */
void volumes_finish_parity(struct volumes *volumes);

/*
 * Gives parity to every pack that lacks it, and deletes the parity of packs that have gone, on the
 * volumes that answer. It needs no lock. Trouble is a warning; it fails only with -ECANCELED.
 */
int volumes_update_parity(struct volumes *volumes, bool only_local, struct job *job,
			  struct error *error);

/* Durably deletes all of the disk cache. */
int volumes_clear_cache(struct volumes *volumes, struct error *error);

int volumes_delete_pack(struct volumes *volumes, uint32_t volume, const struct pack_name *pack,
			struct error *error);

/* Deletes a pack that the catalog never named from every volume that answers, as far as it can. */
void volumes_discard_pack(struct volumes *volumes, const struct pack_name *pack);

typedef int (*volumes_visit_fn)(void *context, uint32_t volume, const struct pack_name *pack,
				uint64_t size, struct error *error);

/* Visits every pack file on every volume. If some were out of reach it ends in -ENODEV. */
int volumes_each_pack(struct volumes *volumes, volumes_visit_fn visit, void *context,
		      struct error *error);

/* Returns -ENODEV if a volume is there, but may hold versions that the store does not know. */
int volumes_check_histories(struct volumes *volumes, struct error *error);

/*
 * For the writer, before a record: looks at every volume, and hands @add the operations that say
 * which have gone offline or come back. No pack may be under way.
 */
int volumes_record_states(struct volumes *volumes, operation_visit_fn add, void *context,
			  struct error *error);

/* Tells @job, once, of the volumes that writes had to pass over and of packs short of copies. */
void volumes_warn(struct volumes *volumes, struct job *job);
