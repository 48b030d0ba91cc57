#include "store/history/reserve.h"

#include <fcntl.h>
#include <unistd.h>

#include "store/base/file.h"

#define RESERVE_FILE "reserve"
/* Enough for a record and the catalog's write-ahead log; what gc frees pays for the rest. */
#define RESERVE_BYTES ((off_t)1 << 20)

void reserve_fill(const char *store_path)
{
	struct error ignored;
	SCOPED(file_close) int fd = file_open_or_create(store_path, RESERVE_FILE, &ignored);
	struct stat status;

	if (fd >= 0 && fstat(fd, &status) == 0 && status.st_size < RESERVE_BYTES &&
	    posix_fallocate(fd, 0, RESERVE_BYTES) != 0)
		reserve_release(store_path);
}

bool reserve_release(const char *store_path)
{
	g_autofree char *path = g_build_filename(store_path, RESERVE_FILE, NULL);

	return unlink(path) == 0;
}
