#include "store/sync/schedule.h"

#include <inttypes.h>

#include "store/text/times.h"

struct offer {
	const struct update *update; /* the remote's */
	uint64_t previous;	     /* the sequence that it follows */
	bool in_run, in_checkpoint, is_rejected;
};

/* What the remote has of one writer. */
struct lane {
	struct writer_id writer;
	GArray *offers; /* by sequence */
	guint next;	/* those before it are applied or rejected */
	uint64_t applied, listed;
	uint64_t vouched;   /* the highest that is in a checkpoint, and not rejected */
	const char *damage; /* of the first file that could not be read */
	char *rejection;    /* the first reason since the last step */
};

struct schedule {
	GPtrArray *lanes;
	struct clock applied;
	bool accept_gap;
};

static struct offer *offer_at(const struct lane *lane, guint position)
{
	return &g_array_index(lane->offers, struct offer, position);
}

static void lane_free(void *pointer)
{
	struct lane *lane = pointer;

	g_array_unref(lane->offers);
	g_free(lane->rejection);
	g_free(lane);
}

static struct lane *lane_of(struct schedule *schedule, const struct writer_id *writer)
{
	struct lane *lane;

	for (guint i = 0; i < schedule->lanes->len; i++) {
		lane = schedule->lanes->pdata[i];
		if (writer_compare(&lane->writer, writer) == 0)
			return lane;
	}
	lane = g_new(struct lane, 1);
	*lane = (struct lane){ .writer = *writer,
			       .offers = g_array_new(false, false, sizeof(struct offer)),
			       .applied = clock_get(&schedule->applied, writer) };
	g_ptr_array_add(schedule->lanes, lane);
	return lane;
}

static void add_offers(struct schedule *schedule, const struct remote_file *file)
{
	const bool in_run = remote_holds_updates(&file->name);
	uint64_t previous = file->name.first - 1;

	for (guint i = 0; i < file->updates->len; i++) {
		const struct update *update = file->updates->pdata[i];
		const struct offer offer = { update, in_run ? previous : update->sequence - 1,
					     in_run, !in_run, false };
		struct lane *lane = lane_of(schedule, &update->writer);

		if (update->sequence > lane->applied)
			g_array_append_val(lane->offers, offer);
		lane->listed = MAX(lane->listed, update->sequence);
		previous = update->sequence;
	}
}

static int add_file(struct schedule *schedule, struct remote *remote, struct remote_file *file,
		    struct error *error)
{
	struct lane *lane = NULL;
	int rc;

	if (remote_holds_updates(&file->name)) {
		lane = lane_of(schedule, &file->name.writer);
		lane->listed = MAX(lane->listed, file->name.last);
	}
	if (file->name.kind == REMOTE_PACK || (lane && file->name.last <= lane->applied))
		return 0;
	rc = remote_read(remote, file, error);
	if (file->updates)
		add_offers(schedule, file);
	else if (lane && !lane->damage)
		lane->damage = file->damage;
	return rc;
}

/* A writer's own word comes before a checkpoint's. */
static int compare_offers(const void *left, const void *right)
{
	const struct offer *a = left, *b = right;

	if (a->update->sequence != b->update->sequence)
		return a->update->sequence < b->update->sequence ? -1 : 1;
	return b->in_run - a->in_run;
}

static void find_vouched(struct lane *lane)
{
	lane->vouched = 0;
	for (guint i = 0; i < lane->offers->len; i++) {
		if (offer_at(lane, i)->in_checkpoint && !offer_at(lane, i)->is_rejected)
			lane->vouched = offer_at(lane, i)->update->sequence;
	}
}

/* The same update may be in several files. */
static void sort_offers(struct lane *lane)
{
	guint kept = 0;

	g_array_sort(lane->offers, compare_offers);
	for (guint i = 0; i < lane->offers->len; i++) {
		const struct offer offer = *offer_at(lane, i);
		struct offer *last = kept ? offer_at(lane, kept - 1) : NULL;

		if (last && last->update->sequence == offer.update->sequence) {
			last->previous = MIN(last->previous, offer.previous);
			last->in_checkpoint |= offer.in_checkpoint;
		} else {
			*offer_at(lane, kept++) = offer;
		}
	}
	g_array_set_size(lane->offers, kept);
	find_vouched(lane);
}

int schedule_open(struct remote *remote, const struct clock *applied, bool accept_gap,
		  struct schedule **schedule_out, struct error *error)
{
	SCOPED(schedule_release) struct schedule *schedule = g_new(struct schedule, 1);

	*schedule = (struct schedule){ g_ptr_array_new_with_free_func(lane_free),
				       clock_copy(applied), accept_gap };
	for (guint i = 0; i < remote->files->len; i++) {
		if (add_file(schedule, remote, remote->files->pdata[i], error) < 0)
			return error_code(error->code);
	}
	for (guint i = 0; i < schedule->lanes->len; i++)
		sort_offers(schedule->lanes->pdata[i]);
	*schedule_out = g_steal_pointer(&schedule);
	return 0;
}

void schedule_release(struct schedule **schedule)
{
	if (!*schedule)
		return;
	g_ptr_array_unref((*schedule)->lanes);
	clock_release(&(*schedule)->applied);
	g_clear_pointer(schedule, g_free);
}

/* The lowest offer from @sequence on that is neither applied nor rejected, or NULL. */
static const struct offer *offer_from(struct lane *lane, uint64_t sequence)
{
	for (guint i = lane->next; i < lane->offers->len; i++) {
		const struct offer *offer = offer_at(lane, i);

		if (offer->is_rejected || offer->update->sequence <= lane->applied)
			lane->next += i == lane->next;
		else if (offer->update->sequence >= sequence)
			return offer;
	}
	return NULL;
}

/* The first of another writer's updates that @update follows and that is not applied, or NULL. */
static const struct tick *unmet_need(const struct schedule *schedule, const struct update *update)
{
	for (size_t i = 0; i < update->clock.size; i++) {
		const struct tick *tick = &update->clock.ticks[i];

		if (writer_compare(&tick->writer, &update->writer) != 0 &&
		    tick->sequence > clock_get(&schedule->applied, &tick->writer))
			return tick;
	}
	return NULL;
}

void step_put(GPtrArray *step, const struct update *update)
{
	updates_add(step, update);
	for (guint i = 0; i + 1 < step->len; i++) {
		if (writer_compare(&((struct update *)step->pdata[i])->writer, &update->writer) ==
		    0)
			g_ptr_array_remove_index_fast(step, i);
	}
}

/* The step of @first and all that it needs, or NULL if some of that cannot be had. */
static GPtrArray *close_over(struct schedule *schedule, const struct update *first, bool accept_gap)
{
	SCOPED(clock_release) struct clock reached = clock_copy(&schedule->applied);
	SCOPED(clock_release) struct clock needed = clock_copy(&first->clock);
	g_autoptr(GPtrArray) step = updates_new();

	for (size_t i = 0; i < needed.size;) {
		const struct tick need = needed.ticks[i++];
		const struct offer *offer;
		struct lane *lane;

		if (need.sequence <= clock_get(&reached, &need.writer))
			continue;
		lane = lane_of(schedule, &need.writer);
		offer = offer_from(lane, need.sequence);
		if (!accept_gap && (!offer || offer->previous > MAX(lane->applied, lane->vouched)))
			return NULL;
		if (!offer)
			continue;
		step_put(step, offer->update);
		clock_advance(&reached, &need.writer, offer->update->sequence);
		clock_join(&needed, &offer->update->clock);
		i = 0;
	}
	return g_steal_pointer(&step);
}

static int compare_by_time(const void *left, const void *right)
{
	const struct update *const *a = left, *const *b = right;
	const int order = time_compare((*a)->time, (*b)->time);

	return order ? order : writer_compare(&(*a)->writer, &(*b)->writer);
}

/* An update has a higher total than any that it follows. */
static int compare_by_total(const void *left, const void *right)
{
	const uint64_t a = clock_total(&(*(struct update *const *)left)->clock);
	const uint64_t b = clock_total(&(*(struct update *const *)right)->clock);

	return a == b ? compare_by_time(left, right) : a < b ? -1 : 1;
}

GPtrArray *schedule_next(struct schedule *schedule)
{
	g_autoptr(GPtrArray) ready = g_ptr_array_new(), stuck = g_ptr_array_new();
	GPtrArray *step = NULL;

	for (guint i = 0; i < schedule->lanes->len; i++) {
		struct lane *lane = schedule->lanes->pdata[i];
		const struct offer *offer = offer_from(lane, 0);

		if (offer && offer->previous <= lane->applied &&
		    !unmet_need(schedule, offer->update))
			g_ptr_array_add(ready, (void *)offer->update);
		else if (offer)
			g_ptr_array_add(stuck, (void *)offer->update);
	}
	g_ptr_array_sort(ready, compare_by_time);
	if (ready->len)
		return close_over(schedule, ready->pdata[0], false);
	g_ptr_array_sort(stuck, compare_by_total);
	for (guint i = 0; !step && i < stuck->len; i++)
		step = close_over(schedule, stuck->pdata[i], false);
	if (!step && stuck->len && schedule->accept_gap)
		step = close_over(schedule, stuck->pdata[0], true);
	return step;
}

void schedule_take(struct schedule *schedule, const GPtrArray *step)
{
	for (guint i = 0; i < step->len; i++) {
		const struct update *update = step->pdata[i];
		struct lane *lane = lane_of(schedule, &update->writer);

		clock_advance(&schedule->applied, &update->writer, update->sequence);
		lane->applied = update->sequence;
		g_clear_pointer(&lane->rejection, g_free);
	}
}

void schedule_reject(struct schedule *schedule, const struct update *update, const char *reason)
{
	struct lane *lane = lane_of(schedule, &update->writer);
	guint position = lane->next;
	bool in_run;

	while (offer_at(lane, position)->update != update)
		position++;
	in_run = offer_at(lane, position)->in_run;
	offer_at(lane, position++)->is_rejected = true;
	find_vouched(lane);
	/* Those that follow most likely lack the same, so only checkpoints are still worth a try.
	 */
	while (in_run && !schedule->accept_gap && lane->vouched > update->sequence &&
	       !offer_at(lane, position)->in_checkpoint)
		offer_at(lane, position++)->is_rejected = true;
	if (!lane->rejection)
		lane->rejection = g_strdup_printf("update %" PRIu64 " lacks its data: %s",
						  update->sequence, reason);
}

const struct update *schedule_last_rejected(struct schedule *schedule)
{
	for (guint i = 0; i < schedule->lanes->len; i++) {
		const struct lane *lane = schedule->lanes->pdata[i];
		const struct offer *last =
			lane->offers->len ? offer_at(lane, lane->offers->len - 1) : NULL;

		if (last && last->is_rejected && last->update->sequence > lane->applied)
			return last->update;
	}
	return NULL;
}

static char *describe_cause(struct schedule *schedule, struct lane *lane)
{
	const struct offer *offer = offer_from(lane, 0);
	const struct tick *need = offer ? unmet_need(schedule, offer->update) : NULL;

	if (lane->rejection)
		return g_strdup(lane->rejection);
	if (need && offer->previous <= MAX(lane->applied, lane->vouched))
		return g_strdup_printf("update %" PRIu64 " follows update %" PRIu64
				       " of writer %s, which is not applied",
				       offer->update->sequence, need->sequence,
				       writer_hex(&need->writer).text);
	if (lane->damage)
		return g_strdup(lane->damage);
	return g_strdup_printf("update %" PRIu64 " is missing", lane->applied + 1);
}

void schedule_explain(struct schedule *schedule, GPtrArray *gaps)
{
	for (guint i = 0; i < schedule->lanes->len; i++) {
		struct lane *lane = schedule->lanes->pdata[i];
		g_autofree char *cause = NULL;
		struct gap *gap;

		if (lane->listed <= lane->applied)
			continue;
		cause = describe_cause(schedule, lane);
		gap = g_new(struct gap, 1);
		*gap = (struct gap){ lane->writer, lane->applied, lane->listed,
				     g_strdup_printf("a gap holds back writer %s: %s",
						     writer_hex(&lane->writer).text, cause) };
		g_ptr_array_add(gaps, gap);
	}
}
