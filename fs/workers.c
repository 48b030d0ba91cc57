#include "fs/workers.h"

#define MAX_WORKERS 4

struct workers workers_new(struct volumes *volumes, unsigned cpus)
{
	const bool is_far = volumes_any_far(volumes);
	const unsigned count = is_far ? MAX_WORKERS : CLAMP(cpus - 1, 1, MAX_WORKERS);

	return (struct workers){ pool_new(count + 1), count, !is_far };
}
