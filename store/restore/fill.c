#include "store/restore/fill.h"

#include <unistd.h>

#define PIECE_BYTES ((size_t)2 << 20)

struct filling {
	struct objects *objects;
	const struct entry *file;
	int fd;
	struct job *job;
	struct failure failure;

	pthread_mutex_t mutex; /* for the rest */
	uint64_t next_offset;
	struct reader holes;
	struct hole next_hole; /* after the last, an empty one at the end of the file */
};

static void find_next_hole(struct filling *filling)
{
	if (!holes_next(&filling->holes, &filling->next_hole))
		filling->next_hole = (struct hole){ filling->file->size, 0 };
}

/* Claims the next bytes that are no hole, and returns how many; 0 at the end. */
static size_t claim_piece(struct filling *filling, uint64_t *offset)
{
	size_t size;

	pthread_mutex_lock(&filling->mutex);
	while (filling->next_offset == filling->next_hole.offset && filling->next_hole.length) {
		filling->next_offset += filling->next_hole.length;
		filling->job->bytes += filling->next_hole.length;
		find_next_hole(filling);
	}
	*offset = filling->next_offset;
	size = MIN(PIECE_BYTES, filling->next_hole.offset - *offset);
	filling->next_offset += size;
	pthread_mutex_unlock(&filling->mutex);
	return size;
}

static int copy_piece(struct filling *filling, uint8_t *piece, uint64_t offset, size_t size,
		      struct error *error)
{
	int rc = job_check(filling->job, error);

	if (rc == 0)
		rc = content_read(filling->objects, filling->file, offset, piece, size, error);
	if (rc < 0)
		return rc;
	for (size_t done = 0; done < size;) {
		const ssize_t written =
			pwrite(filling->fd, piece + done, size - done, (off_t)(offset + done));

		if (written < 0 && errno != EINTR)
			return error_from_errno(error, "cannot write");
		done += (size_t)MAX(written, 0);
	}
	filling->job->bytes += size;
	return 0;
}

static void copy_pieces(void *argument)
{
	struct filling *filling = argument;
	g_autofree uint8_t *piece = g_malloc(MIN(PIECE_BYTES, filling->file->size));
	struct error error;
	uint64_t offset;
	size_t size;

	while (!filling->failure.happened && (size = claim_piece(filling, &offset))) {
		if (copy_piece(filling, piece, offset, size, &error) < 0)
			failure_record(&filling->failure, &error);
	}
}

int fill_file(struct objects *objects, const struct entry *file, int fd, struct job *job,
	      struct error *error)
{
	struct filling filling = { .objects = objects,
				   .file = file,
				   .fd = fd,
				   .job = job,
				   .mutex = PTHREAD_MUTEX_INITIALIZER,
				   .holes = reader_of(file->holes) };
	const uint64_t tasks = MIN(pool_threads(job->pool), file->size / PIECE_BYTES);
	struct task_group group = { 0 };

	if (file->holes.size && ftruncate(fd, (off_t)file->size) < 0)
		return error_from_errno(error, "cannot set the size");
	find_next_hole(&filling);
	if (tasks > 1) {
		for (uint64_t i = 0; i < tasks; i++)
			pool_spawn(job->pool, &group, copy_pieces, &filling);
		pool_wait(job->pool, &group);
	} else {
		copy_pieces(&filling);
	}
	return failure_result(&filling.failure, error);
}
