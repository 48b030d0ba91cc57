/* One volume: its place, and whether that answers and is ours. Safe from any thread. */
#pragma once

#include <pthread.h>

#include "store/base/job.h"
#include "store/format/pack.h"
#include "store/volume/log_compare.h"
#include "store/volume/marker.h"
#include "store/volume/volume_table.h"

struct volume {
	uint32_t id;
	struct place *place;
	struct place *home;   /* borrowed */
	struct marker marker; /* the one that it should have */
	bool is_borrowed;
	atomic_bool was_behind; /* it lacked records, and volume_rollback.h has not looked at it */
	atomic_bool log_is_current; /* caught up since the last load */

	pthread_mutex_t mutex; /* for the rest */
	gint64 trusted_until_us, shunned_until_us;
	bool has_outdated_marker;
	uint64_t applied; /* the catalog's last record, at the last load */
	bool knows_log_relation;
	enum log_relation log_relation;
	bool write_failed, warning_due, has_warned;
	struct error absence, trouble;
};

/* Takes over @place. */
struct volume *volume_new(const struct volume_config *config, struct place *place,
			  struct place *home, const struct marker *marker);
void volume_free(struct volume *volume);

/* Returns -ENODEV unless the volume has its marker. */
int volume_check(struct volume *volume, struct error *error);

/* After each load: its log must be compared again. The catalog has @applied that many records. */
void volume_reload(struct volume *volume, uint64_t applied);

/*
 * As volume_check(), but also -ENODEV if its log is ahead of the store's, or has forked from it.
 * Such a volume may hold the only copy of some versions, so it is read and never changed.
 */
int volume_check_writable(struct volume *volume, struct error *error);

/* Compares the whole log, as log_compare() does. */
int volume_compare_log(struct volume *volume, struct log_comparison *comparison,
		       struct error *error);

/* Says in @error what a @relation other than LOG_AGREES means, and what to do. Returns -ENODEV. */
int volume_explain_log(const struct volume *volume, enum log_relation relation,
		       struct error *error);

/*
 * For a writer, before it changes the volume's log: checks that it may, and renews a marker that
 * has an earlier format or names the store's earlier path.
 */
int volume_claim(struct volume *volume, struct error *error);

/*
 * For a writer, once a record: claims the volume, and clears what dead writers left.
 * Returns false if that, or a write since the last call, failed.
 */
bool volume_attend(struct volume *volume);

/* As their place_ namesakes, but -ENODEV for a place that is not the volume or is not writable. */
int volume_put(struct volume *volume, const char *name, struct span bytes, struct error *error);
int volume_get(struct volume *volume, const char *name, uint64_t offset, size_t length,
	       struct buffer *out, struct error *error);
int volume_delete(struct volume *volume, const char *name, struct error *error);

/* Makes the names in its folder of packs durable. A writer that died may have left one unsynced. */
int volume_sync_packs(struct volume *volume, struct error *error);

/* Whether the code of a failed write means that the volume is full. */
bool volume_is_full(int code);

/* Notes that a write had to pass the volume over, for volume_attend() and volume_warn(). */
void volume_note_trouble(struct volume *volume, const struct error *error);
void volume_warn(struct volume *volume, struct job *job);

struct volume_space {
	uint64_t free_bytes;
	uint64_t room_bytes; /* for packs: the rest is left for the log and the catalog */
};

/* False, and no limit, if there is no telling, as on S3. */
bool volume_space(struct volume *volume, struct volume_space *space);

/* Whether reads may have to cross a network, as those of any remote may. True for NULL. */
bool volume_is_far(const struct volume *volume);
