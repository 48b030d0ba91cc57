/*
 * The order in which to apply a remote's updates. A step is what makes one version: as a rule a
 * single update whose predecessors are all applied. Where a checkpoint vouches for updates that the
 * remote no longer has, a step takes the oldest updates beyond them that are consistent together.
 */
#pragma once

#include "store/sync/remote.h"
#include "store/sync/sync.h"

struct schedule;

/* Reads the files that go beyond @applied. With @accept_gap, it passes what is missing at last. */
int schedule_open(struct remote *remote, const struct clock *applied, bool accept_gap,
		  struct schedule **schedule, struct error *error);
/* For SCOPED(). */
void schedule_release(struct schedule **schedule);

/* Returns the next step, an array of updates of different writers, or NULL if there is none. */
GPtrArray *schedule_next(struct schedule *schedule);

/* Each step is either taken, or has one of its updates rejected, for @reason. */
void schedule_take(struct schedule *schedule, const GPtrArray *step);
void schedule_reject(struct schedule *schedule, const struct update *update, const char *reason);

/* Once there is no next step: adds a struct gap for each writer that is held back. */
void schedule_explain(struct schedule *schedule, GPtrArray *gaps);

/* Once there is no next step: the newest update of a writer that was rejected, or NULL. */
const struct update *schedule_last_rejected(struct schedule *schedule);

/* Puts @update into @step, in the place of any of the same writer. */
void step_put(GPtrArray *step, const struct update *update);
