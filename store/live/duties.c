#include "store/live/duties.h"

#include <inttypes.h>

#include "store/catalog/settings.h"

/* However often versions come, gc rests this many times as long as it has worked. */
#define GC_REST_FACTOR 10
#define MAX_GC_REST_US G_TIME_SPAN_MINUTE

int gc_duty_run(void *context, struct job *job, struct chore_pause *pause, struct error *error)
{
	struct gc_duty *duty = context;
	const gint64 start_us = g_get_monotonic_time();
	uint64_t again_ms = 0;
	int rc = duty->store ? store_refresh(duty->store, error)
			     : store_open(duty->store_path, 0, job, &duty->store, error);

	if (rc == 0)
		rc = gc_tend(duty->store, &duty->pace, job, &again_ms, error);
	pause->shortest_us =
		MIN(GC_REST_FACTOR * (g_get_monotonic_time() - start_us), MAX_GC_REST_US);
	if (again_ms)
		pause->longest_us = (gint64)again_ms * 1000;
	return rc;
}

void gc_duty_release(struct gc_duty *duty)
{
	store_release(&duty->store);
}

int sync_duty_run(void *context, struct job *job, struct chore_pause *pause, struct error *error)
{
	SCOPED(sync_result_release) struct sync_result result = { 0 };
	struct sync_duty *duty = context;
	uint64_t interval_ms = 0;
	int rc = sync_round(duty->sync, job, &result, error);

	if (result.updates_applied)
		report(duty->reporter, REPORT_NOTE,
		       "synced to v%" PRIu64 "; updates applied: %" PRIu64 ", conflicts: %" PRIu64,
		       result.version, result.updates_applied, result.conflicts);
	for (guint i = 0; result.gaps && i < result.gaps->len; i++)
		report_warning(duty->reporter,
			       ((const struct gap *)result.gaps->pdata[i])->message);
	if (rc == 0)
		rc = settings_number(store_catalog(duty->store), "sync-interval", &interval_ms,
				     error);
	pause->longest_us = (gint64)interval_ms * 1000;
	return rc;
}
