#include "store/live/presence.h"

#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

#include "store/base/file.h"
#include "store/text/times.h"

#define MAX_FILE_BYTES 16384
/* A read that overlaps a write fails its checksum. */
#define READ_ATTEMPTS 20
#define READ_PAUSE_US 1000

struct presence {
	char *path;
	int fd;
	char *mount_point, *source, *remote;
	pthread_mutex_t mutex;
	struct live_status status;
	char last_error[LIVE_ERROR_BYTES + 1];
};

/* A status, and in the same allocation the file that it points into. */
struct listed {
	struct live_status status;
	uint8_t file[MAX_FILE_BYTES];
};

typedef void (*file_visit_fn)(void *context, int fd, const char *path);

static void each_file(const char *store_path, file_visit_fn visit, void *context)
{
	g_autofree char *folder = g_build_filename(store_path, PRESENCE_FOLDER, NULL);
	g_autoptr(GDir) directory = g_dir_open(folder, 0, NULL);

	for (const char *name; directory && (name = g_dir_read_name(directory));) {
		g_autofree char *path = g_build_filename(folder, name, NULL);
		SCOPED(file_close) int fd = -1;

		if (g_uuid_string_is_valid(name))
			fd = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
		if (fd >= 0)
			visit(context, fd, path);
	}
}

/* Only a write lock means life, so that this read lock brings no one back from the dead. */
static void remove_if_abandoned(void *context G_GNUC_UNUSED, int fd, const char *path)
{
	struct error ignored;

	if (fcntl(fd, F_OFD_SETLK, &(struct flock){ .l_type = F_RDLCK }) == 0)
		file_remove(path, &ignored);
}

/* Until it is locked, another process may take the new file for abandoned. */
static int create_locked(const char *store_path, const char *name)
{
	for (struct error ignored;;) {
		SCOPED(file_close) int fd = file_open_or_create(store_path, name, &ignored);
		struct stat status;

		if (fd < 0 || fcntl(fd, F_OFD_SETLKW, &(struct flock){ .l_type = F_WRLCK }) < 0 ||
		    fstat(fd, &status) < 0)
			return -1;
		if (status.st_nlink > 0)
			return g_steal_fd(&fd);
	}
}

/* In place, so that it works on a full disk, which is when the last error matters most. */
static void save_and_unlock(struct presence *presence)
{
	SCOPED(buffer_release) struct buffer file = BUFFER_INIT;

	live_status_encode(&presence->status, &file);
	if (presence->fd >= 0 && lseek(presence->fd, 0, SEEK_SET) == 0)
		file_write_fully(presence->fd, buffer_span(&file));
	pthread_mutex_unlock(&presence->mutex);
}

struct presence *presence_join(const char *store_path, const char *mount_point, const char *source,
			       const char *remote)
{
	struct presence *presence = g_new0(struct presence, 1);
	g_autofree char *unique = g_uuid_string_random();
	g_autofree char *name = g_build_filename(PRESENCE_FOLDER, unique, NULL);

	each_file(store_path, remove_if_abandoned, NULL);
	presence->path = g_build_filename(store_path, name, NULL);
	presence->fd = create_locked(store_path, name);
	presence->mount_point = g_strdup(mount_point ? mount_point : "");
	presence->source = g_strdup(source ? source : "");
	presence->remote = g_strdup(remote ? remote : "");
	presence->status = (struct live_status){ .process_id = (uint32_t)getpid(),
						 .mount_point = presence->mount_point,
						 .source = presence->source,
						 .remote = presence->remote,
						 .started = time_now(),
						 .last_error = presence->last_error };
	pthread_mutex_init(&presence->mutex, NULL);
	presence_set_state(presence, source ? LIVE_CATCHING_UP : LIVE_SERVING);
	return presence;
}

void presence_leave(struct presence *presence)
{
	struct error ignored;

	if (!presence)
		return;
	file_remove(presence->path, &ignored);
	file_close(&presence->fd);
	pthread_mutex_destroy(&presence->mutex);
	g_free(presence->path);
	g_free(presence->mount_point);
	g_free(presence->source);
	g_free(presence->remote);
	g_free(presence);
}

void presence_set_state(struct presence *presence, enum live_state state)
{
	pthread_mutex_lock(&presence->mutex);
	presence->status.state = state;
	save_and_unlock(presence);
}

void presence_set_version(struct presence *presence, uint64_t version)
{
	pthread_mutex_lock(&presence->mutex);
	presence->status.version = version;
	save_and_unlock(presence);
}

void presence_note_publish(struct presence *presence, uint64_t version, uint64_t duration_us)
{
	pthread_mutex_lock(&presence->mutex);
	presence->status.published_version = version;
	presence->status.published_at = time_now();
	presence->status.publish_duration_us = duration_us;
	save_and_unlock(presence);
}

void presence_note_error(struct presence *presence, const char *message)
{
	pthread_mutex_lock(&presence->mutex);
	presence->status.failed_at = time_now();
	g_strlcpy(presence->last_error, message, sizeof(presence->last_error));
	save_and_unlock(presence);
}

static void add_if_running(void *statuses, int fd, const char *path G_GNUC_UNUSED)
{
	g_autofree struct listed *listed = g_new(struct listed, 1);
	struct flock lock = { .l_type = F_RDLCK };
	struct error ignored;

	if (fcntl(fd, F_OFD_GETLK, &lock) < 0 || lock.l_type == F_UNLCK)
		return;
	for (int attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
		const ssize_t size = file_read_fully(fd, listed->file, sizeof(listed->file), 0);

		if (size > 0 && live_status_decode(span_of(listed->file, (size_t)size),
						   &listed->status, &ignored) == 0) {
			g_ptr_array_add(statuses, g_steal_pointer(&listed));
			return;
		}
		g_usleep(READ_PAUSE_US);
	}
}

static int compare_starts(const void *a, const void *b)
{
	return time_compare((*(const struct live_status *const *)a)->started,
			    (*(const struct live_status *const *)b)->started);
}

GPtrArray *presence_list(const char *store_path)
{
	GPtrArray *statuses = g_ptr_array_new_with_free_func(g_free);

	each_file(store_path, add_if_running, statuses);
	g_ptr_array_sort(statuses, compare_starts);
	return statuses;
}
