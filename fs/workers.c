#include "fs/workers.h"

#define MAX_WORKERS 4

struct workers workers_new(struct volumes *volumes, unsigned cpus)
{
	struct workers workers = { .volumes = volumes };

	workers.count = workers_want_help(&workers) ? CLAMP(cpus - 1, 1, MAX_WORKERS) : MAX_WORKERS;
	workers.pool = pool_new(workers.count + 1);
	return workers;
}

bool workers_want_help(const struct workers *workers)
{
	return volumes_count(workers->volumes) == 1;
}
