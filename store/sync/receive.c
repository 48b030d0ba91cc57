#include "store/sync/receive.h"

#include "store/sync/batch.h"
#include "store/sync/salvage.h"
#include "store/sync/schedule.h"

static void stage_release(struct stage **stage)
{
	stage_free(*stage);
}

/* The step from @applied to @checkpoint, which may be NULL. It may be empty. */
static GPtrArray *step_to(const struct remote_file *checkpoint, const struct clock *applied)
{
	GPtrArray *step = updates_new();

	for (guint i = 0; checkpoint && i < checkpoint->updates->len; i++) {
		const struct update *update = checkpoint->updates->pdata[i];

		if (update->sequence > clock_get(applied, &update->writer))
			updates_add(step, update);
	}
	return step;
}

/* Puts into @step all the updates that could follow it, had they their data. */
static int extend_to_newest(struct round *round, const struct clock *applied, GPtrArray *step,
			    struct error *error)
{
	SCOPED(schedule_release) struct schedule *schedule = NULL;
	SCOPED(clock_release) struct clock start = clock_copy(applied);
	int rc;

	for (guint i = 0; i < step->len; i++) {
		const struct update *update = step->pdata[i];

		clock_advance(&start, &update->writer, update->sequence);
	}
	rc = schedule_open(round->remote, &start, round->options->accept_gap, &schedule, error);
	for (GPtrArray *next; rc == 0 && (next = schedule_next(schedule));
	     g_ptr_array_unref(next)) {
		schedule_take(schedule, next);
		for (guint i = 0; i < next->len; i++)
			step_put(step, next->pdata[i]);
	}
	return rc;
}

/* Returns 1 if @step is now in the batch, or 0 if it is empty or lacks data. */
static int try_leap(struct batch *batch, GPtrArray *step, struct error *error)
{
	const struct update *lacking;
	const int rc = step->len ? batch_add(batch, step, &lacking, error) : -EBADMSG;

	return rc == -EBADMSG ? 0 : rc < 0 ? rc : 1;
}

/* For --latest: one step to the newest state; failing that, to the best checkpoint that is whole.
 */
static int plan_leap(struct batch *batch, struct error *error)
{
	const struct clock *applied = &batch->pinned.state.clock;
	struct round *round = batch->lookup->round;
	g_autoptr(GPtrArray) checkpoints = NULL, newest = NULL;
	int rc = remote_checkpoints(round->remote, &checkpoints, error);

	if (rc != 0)
		return rc;
	newest = step_to(checkpoints->len ? checkpoints->pdata[0] : NULL, applied);
	rc = extend_to_newest(round, applied, newest, error);
	if (rc == 0)
		rc = try_leap(batch, newest, error);
	for (guint i = 0; rc == 0 && i < checkpoints->len; i++) {
		g_autoptr(GPtrArray) step = step_to(checkpoints->pdata[i], applied);

		rc = try_leap(batch, step, error);
	}
	return MIN(rc, 0);
}

static int plan_step(struct batch *batch, struct schedule *schedule, GPtrArray *step,
		     struct error *error)
{
	const struct update *lacking;
	const int rc = batch_add(batch, step, &lacking, error);

	if (rc == 0)
		schedule_take(schedule, step);
	else if (rc == -EBADMSG)
		schedule_reject(schedule, lacking, error->message);
	return rc == -EBADMSG ? 0 : rc;
}

static int plan_salvage(struct batch *batch, struct schedule *schedule, struct stage *scratch,
			const struct update *update, struct error *error)
{
	SCOPED(update_release) const struct update *salvaged = NULL;
	g_autoptr(GPtrArray) step = updates_new();
	const struct update *lacking;
	int rc = salvage_update(batch->lookup, scratch,
				merge_state_update(&batch->pinned.state, &update->writer), update,
				&salvaged, error);

	if (rc != 0)
		return rc;
	updates_add(step, salvaged);
	rc = batch_add(batch, step, &lacking, error);
	if (rc == 0)
		schedule_take(schedule, step);
	return rc;
}

/* Returns 1 if the batch is full, or 0 if nothing more can be applied. */
static int plan(struct batch *batch, struct schedule *schedule, struct stage *scratch,
		struct error *error)
{
	int rc = 0;

	while (rc == 0 && !batch_is_full(batch)) {
		g_autoptr(GPtrArray) step = schedule_next(schedule);
		const struct update *rejected = schedule_last_rejected(schedule);

		if (step)
			rc = plan_step(batch, schedule, step, error);
		else if (rejected && batch->lookup->round->options->accept_gap)
			rc = plan_salvage(batch, schedule, scratch, rejected, error);
		else
			return 0;
	}
	return rc < 0 ? rc : 1;
}

/* Returns as plan() does, or -EAGAIN. */
static int receive_batch(struct lookup *lookup, bool keep_lock, struct error *error)
{
	SCOPED(stage_release) struct stage *scratch = stage_new_dry(lookup->objects);
	SCOPED(schedule_release) struct schedule *schedule = NULL;
	SCOPED(batch_release) struct batch batch;
	struct round *round = lookup->round;
	int more, rc = batch_start(lookup, &batch, error);

	if (rc == 0 && round->options->latest)
		rc = plan_leap(&batch, error);
	if (rc == 0)
		rc = schedule_open(round->remote, &batch.pinned.state.clock,
				   round->options->accept_gap, &schedule, error);
	if (rc != 0)
		return rc;
	more = plan(&batch, schedule, scratch, error);
	if (more >= 0 && batch.steps->len)
		rc = batch_apply(&batch, keep_lock, error);
	if (rc == 0 && more == 0)
		schedule_explain(schedule, round->result->gaps);
	return rc < 0 ? rc : more;
}

int receive_updates(struct round *round, struct error *error)
{
	SCOPED(lookup_release) struct lookup lookup = lookup_of(round);
	/* Each retry does without another pack, or else gc has interfered, which is rare. */
	const guint max_retries = round->remote->files->len + 1;
	guint retries = 0;
	int rc;

	do
		rc = receive_batch(&lookup, retries > 0, error);
	while (rc > 0 || (rc == -EAGAIN && retries++ < max_retries));
	return rc;
}
