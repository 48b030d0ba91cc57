#include "store/volume/volume.h"

#include "store/base/file.h"
#include "store/place/encrypted/encrypted_place.h"
#include "store/place/encrypted/encryption.h"

/* A bucket, unlike a disk, is not swapped under its name, and each look costs a request. */
#define MARKER_TRUST_US ((gint64)10 * G_USEC_PER_SEC)
#define MAX_SHUN_US ((gint64)60 * G_USEC_PER_SEC)
#define MAX_HEADROOM_BYTES ((uint64_t)256 << 20)

struct volume *volume_new(const struct volume_config *config, struct place *place,
			  struct place *home, const struct marker *marker)
{
	struct volume *volume = g_new0(struct volume, 1);

	volume->id = config->id;
	volume->place = place;
	volume->home = home;
	volume->marker = *marker;
	volume->is_borrowed = config->state == VOLUME_BORROWED;
	pthread_mutex_init(&volume->mutex, NULL);
	return volume;
}

void volume_free(struct volume *volume)
{
	place_close(volume->place);
	pthread_mutex_destroy(&volume->mutex);
	g_free(volume);
}

/* Starts a call to the place, unless the last one found it out of reach a moment ago. */
static int begin(struct volume *volume, gint64 *start_us, struct error *error)
{
	int rc = 0;

	*start_us = g_get_monotonic_time();
	pthread_mutex_lock(&volume->mutex);
	if (*start_us < volume->shunned_until_us) {
		*error = volume->absence;
		rc = -ENODEV;
	}
	pthread_mutex_unlock(&volume->mutex);
	return rc;
}

/* A server that took long to fail is left alone for twice as long, so that work goes on. */
static int end(struct volume *volume, gint64 start_us, int rc, const struct error *error)
{
	gint64 now_us;

	if (rc != -ENODEV || !volume->place->capabilities.has_latency)
		return rc;
	now_us = g_get_monotonic_time();
	pthread_mutex_lock(&volume->mutex);
	volume->absence = *error;
	volume->trusted_until_us = 0;
	volume->shunned_until_us = now_us + MIN(2 * (now_us - start_us), MAX_SHUN_US);
	pthread_mutex_unlock(&volume->mutex);
	return rc;
}

/* Whatever else keeps a volume from being checked makes it as good as absent. */
static int unreachable(int rc, struct error *error)
{
	return error->code = rc == -ECANCELED ? rc : -ENODEV;
}

/* Without its key, an encrypted volume is opened as a plain one, and shows no marker. */
static bool lacks_key(struct place *place)
{
	struct error ignored;
	bool is_encrypted;

	return !place_is_encrypted(place) &&
	       encryption_detect(place, &is_encrypted, &ignored) == 0 && is_encrypted;
}

static int judge_marker(struct volume *volume, struct marker *found, struct error *error)
{
	const char *location = volume->place->location;
	const int rc = marker_read(volume->place, found, error);

	if (rc == -ENOENT && lacks_key(volume->place))
		return error_set(error, -ENODEV,
				 "volume %s is encrypted, and this store lacks its key; run 'varve "
				 "volume recover' on it with its passphrase",
				 location);
	if (rc == -ENOENT || (rc == -ENODEV && volume->place->local_path))
		return error_set(error, -ENODEV,
				 "volume %s is not there (its marker file is missing); mount the "
				 "disk, or run 'varve volume remove'",
				 location);
	if (rc == -EBADMSG)
		return error_set(error, -ENODEV,
				 "the marker file of volume %s is damaged; if it is the right "
				 "disk, run 'varve volume add' on it again",
				 location);
	if (rc < 0)
		return unreachable(rc, error);
	if (strcmp(found->store_id, volume->marker.store_id) != 0 || found->volume != volume->id)
		return error_set(error, -ENODEV,
				 "%s holds some other volume than it did; mount the right disk",
				 location);
	if (marker_has_other_owner(found, volume->marker.home))
		return error_set(error, -ENODEV,
				 "volume %s belongs to %s, of which this store is a copy; use that "
				 "one, or move it away",
				 location, found->home);
	return 0;
}

int volume_check(struct volume *volume, struct error *error)
{
	struct marker found;
	gint64 start_us;
	bool trusted;
	int rc;

	if (volume->id == VOLUME_HOME || volume->is_borrowed)
		return 0;
	rc = begin(volume, &start_us, error);
	pthread_mutex_lock(&volume->mutex);
	trusted = start_us < volume->trusted_until_us;
	pthread_mutex_unlock(&volume->mutex);
	if (rc < 0 || trusted)
		return rc;
	rc = end(volume, start_us, judge_marker(volume, &found, error), error);
	if (rc < 0)
		return rc;
	pthread_mutex_lock(&volume->mutex);
	volume->has_outdated_marker =
		found.has_old_format || strcmp(found.home, volume->marker.home) != 0;
	if (!volume->place->capabilities.can_be_unmounted)
		volume->trusted_until_us = start_us + MARKER_TRUST_US;
	pthread_mutex_unlock(&volume->mutex);
	return 0;
}

void volume_reload(struct volume *volume, uint64_t applied)
{
	volume->log_is_current = false;
	pthread_mutex_lock(&volume->mutex);
	volume->applied = applied;
	volume->knows_log_relation = false;
	pthread_mutex_unlock(&volume->mutex);
}

int volume_explain_log(const struct volume *volume, enum log_relation relation, struct error *error)
{
	return error_set(error, -ENODEV,
			 "volume %s has %s, so it is left unchanged; run 'varve volume recover' on "
			 "it to bring its versions back",
			 volume->place->location,
			 relation == LOG_AHEAD ? "a newer history than this store"
					       : "a history that differs from this store's");
}

int volume_compare_log(struct volume *volume, struct log_comparison *comparison,
		       struct error *error)
{
	uint64_t applied;

	pthread_mutex_lock(&volume->mutex);
	applied = volume->applied;
	pthread_mutex_unlock(&volume->mutex);
	return log_compare(volume->home, volume->place, applied, comparison, error);
}

int volume_check_writable(struct volume *volume, struct error *error)
{
	int rc = volume_check(volume, error);
	const gint64 start_us = g_get_monotonic_time();
	enum log_relation relation;
	uint64_t applied;
	bool is_known;

	if (volume->id == VOLUME_HOME || volume->is_borrowed)
		return rc;
	pthread_mutex_lock(&volume->mutex);
	/* A disk that has been away may come back with anything. */
	is_known = volume->knows_log_relation = volume->knows_log_relation && rc == 0;
	relation = volume->log_relation;
	applied = volume->applied;
	pthread_mutex_unlock(&volume->mutex);
	if (rc == 0 && !is_known)
		rc = end(volume, start_us,
			 log_compare_ends(volume->home, volume->place, applied, &relation, error),
			 error);
	if (rc < 0)
		return unreachable(rc, error);
	pthread_mutex_lock(&volume->mutex);
	if (!is_known && applied == volume->applied) {
		volume->log_relation = relation;
		volume->knows_log_relation = true;
	}
	pthread_mutex_unlock(&volume->mutex);
	return relation == LOG_AGREES ? 0 : volume_explain_log(volume, relation, error);
}

int volume_claim(struct volume *volume, struct error *error)
{
	int rc = volume_check_writable(volume, error);
	bool is_outdated;

	pthread_mutex_lock(&volume->mutex);
	is_outdated = volume->has_outdated_marker;
	pthread_mutex_unlock(&volume->mutex);
	if (rc < 0 || !is_outdated)
		return rc;
	rc = marker_write(volume->place, &volume->marker, error);
	pthread_mutex_lock(&volume->mutex);
	volume->has_outdated_marker = rc < 0;
	pthread_mutex_unlock(&volume->mutex);
	return rc;
}

bool volume_attend(struct volume *volume)
{
	struct error error;
	const int rc = volume_claim(volume, &error);
	bool write_failed;

	pthread_mutex_lock(&volume->mutex);
	write_failed = volume->write_failed;
	pthread_mutex_unlock(&volume->mutex);
	if (rc == 0)
		place_remove_temporaries(volume->place);
	else
		volume_note_trouble(volume, &error);
	pthread_mutex_lock(&volume->mutex);
	volume->write_failed = false;
	if (rc == 0 && !write_failed && !volume->warning_due)
		volume->has_warned = false;
	pthread_mutex_unlock(&volume->mutex);
	return rc == 0 && !write_failed;
}

int volume_put(struct volume *volume, const char *name, struct span bytes, struct error *error)
{
	const int rc = volume_check_writable(volume, error);
	const gint64 start_us = g_get_monotonic_time();

	return rc < 0 ? rc
		      : end(volume, start_us, place_put(volume->place, name, bytes, error), error);
}

int volume_delete(struct volume *volume, const char *name, struct error *error)
{
	const int rc = volume_check_writable(volume, error);
	const gint64 start_us = g_get_monotonic_time();

	return rc < 0 ? rc : end(volume, start_us, place_delete(volume->place, name, error), error);
}

/* What is read is verified anyway, so the marker matters only in explaining a failure. */
int volume_get(struct volume *volume, const char *name, uint64_t offset, size_t length,
	       struct buffer *out, struct error *error)
{
	gint64 start_us;
	int rc = begin(volume, &start_us, error);

	if (rc == 0)
		rc = end(volume, start_us,
			 place_get(volume->place, name, offset, length, out, error), error);
	if (rc == -ENOENT && volume->is_borrowed)
		return error_set(error, -ENODEV, "the remote %s has no %s now; run 'varve sync'",
				 volume->place->location, name);
	/* An archived file is out of reach, though its volume is not. */
	if (rc == -ENOMEDIUM)
		return unreachable(rc, error);
	if (rc < 0 && rc != -ECANCELED) {
		struct error absence;

		if (volume_check(volume, &absence) < 0) {
			*error = absence;
			return -ENODEV;
		}
	}
	return rc;
}

/* Removing a folder syncs it first, and leaves one that is not empty. */
int volume_sync_packs(struct volume *volume, struct error *error)
{
	const int rc = place_remove_folder(volume->place, PACK_FOLDER, error);

	/* The folder's own name may be as new as the pack's. */
	return rc < 0 || !volume->place->local_path
		       ? rc
		       : file_sync_directory(volume->place->local_path, error);
}

bool volume_is_full(int code)
{
	return code == -ENOSPC || code == -EDQUOT || code == -EFBIG;
}

void volume_note_trouble(struct volume *volume, const struct error *error)
{
	pthread_mutex_lock(&volume->mutex);
	volume->trouble = *error;
	volume->write_failed |= !volume_is_full(error->code);
	volume->warning_due = true;
	pthread_mutex_unlock(&volume->mutex);
}

void volume_warn(struct volume *volume, struct job *job)
{
	struct error trouble;
	bool is_news;

	pthread_mutex_lock(&volume->mutex);
	is_news = volume->warning_due && !volume->has_warned;
	trouble = volume->trouble;
	volume->has_warned |= is_news;
	volume->warning_due = false;
	pthread_mutex_unlock(&volume->mutex);
	if (is_news)
		job_warn(job, "going on without volume %u: %s", volume->id, trouble.message);
}

bool volume_space(struct volume *volume, struct volume_space *space)
{
	struct place_space disk;
	uint64_t headroom;

	*space = (struct volume_space){ UINT64_MAX, UINT64_MAX };
	if (!place_measure(volume->place, &disk))
		return false;
	headroom = MIN(disk.total_bytes / 8, MAX_HEADROOM_BYTES);
	*space = (struct volume_space){ disk.free_bytes,
					disk.free_bytes - MIN(disk.free_bytes, headroom) };
	return true;
}

bool volume_is_far(const struct volume *volume)
{
	return !volume || volume->is_borrowed || volume->place->capabilities.has_latency;
}
