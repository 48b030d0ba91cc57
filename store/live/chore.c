#include "store/live/chore.h"

#include "store/base/file.h"
#include "store/live/waiting.h"

#define MAX_RETRY_PAUSE_US G_TIME_SPAN_MINUTE
#define GRACE_SECONDS 10

struct chore {
	struct chore_spec spec;
	struct reporter *reporter;
	struct job job;
	int poke_fd, stop_fd;
	pthread_t thread;
	struct setbacks setbacks;
};

static struct chore_pause run_once(struct chore *chore)
{
	struct chore_pause pause = { 0, NEVER };
	struct error error;
	const int rc = chore->spec.run(chore->spec.context, &chore->job, &pause, &error);

	if (rc == -ECANCELED)
		return pause;
	report_attempt(chore->reporter, &chore->setbacks, chore->spec.action,
		       rc < 0 ? &error : NULL);
	if (rc < 0)
		pause.shortest_us = pause.longest_us = MAX(
			pause.shortest_us, back_off_us(chore->setbacks.count, MAX_RETRY_PAUSE_US));
	return pause;
}

/* Returns false once the chore is stopped. */
static bool rest(const struct chore *chore, struct chore_pause pause)
{
	struct pollfd fds[] = { { .fd = chore->stop_fd, .events = POLLIN },
				{ .fd = chore->poke_fd, .events = POLLIN } };
	const gint64 now_us = g_get_monotonic_time();

	wait_for_events(fds, 1, now_us + pause.shortest_us);
	wait_for_events(fds, 2, pause.longest_us == NEVER ? NEVER : now_us + pause.longest_us);
	return !fds[0].revents;
}

static void *work(void *argument)
{
	struct chore *chore = argument;

	do
		bell_answer(chore->poke_fd);
	while (rest(chore, run_once(chore)));
	if (bell_answer(chore->poke_fd) && !chore->job.cancelled)
		run_once(chore);
	return NULL;
}

static void chore_free(struct chore *chore)
{
	file_close(&chore->poke_fd);
	file_close(&chore->stop_fd);
	pool_free(chore->job.pool);
	g_free(chore);
}

int chore_start(const struct chore_spec *spec, struct reporter *reporter, struct chore **out,
		struct error *error)
{
	struct chore *chore = g_new(struct chore, 1);
	int rc;

	*chore = (struct chore){ .spec = *spec,
				 .reporter = reporter,
				 .job = { .pool = pool_new(spec->threads),
					  .warn = report_warning,
					  .context = reporter },
				 .poke_fd = bell_open(error),
				 .stop_fd = bell_open(error) };
	rc = MIN(chore->poke_fd, chore->stop_fd);
	if (rc >= 0)
		rc = thread_start(&chore->thread, work, chore, error);
	if (rc < 0)
		chore_free(chore);
	else
		*out = chore;
	return rc;
}

void chore_poke(struct chore *chore)
{
	if (chore)
		bell_ring(chore->poke_fd);
}

void chore_stop(struct chore *chore)
{
	struct timespec deadline;

	if (!chore)
		return;
	chore->job.cancelled = !chore->spec.finishes;
	bell_ring(chore->stop_fd);
	clock_gettime(CLOCK_REALTIME, &deadline);
	deadline.tv_sec += GRACE_SECONDS;
	if (pthread_timedjoin_np(chore->thread, NULL, &deadline) != 0) {
		chore->job.cancelled = true;
		pthread_join(chore->thread, NULL);
	}
	chore_free(chore);
}
