#include "tools/cli/progress.h"

#include <inttypes.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "store/text/sizes.h"
#include "tools/cli/output.h"

#define REDRAW_US 200000

static const int cancelling_signals[] = { SIGINT, SIGTERM, SIGHUP };

struct progress {
	struct job *job;
	const char *verb;
	gint64 start_us;
	bool drawing;
	pthread_t thread;
	sem_t stopped;
	struct sigaction before[G_N_ELEMENTS(cancelling_signals)];
};

/* A signal handler has no other way to its context. */
static _Atomic(struct job *) foreground_job;
static atomic_int pending_signal;

static void cancel(int number)
{
	struct job *job = foreground_job;

	pending_signal = number;
	if (job)
		job->cancelled = true;
}

static void draw(const struct progress *progress)
{
	const struct job *job = progress->job;
	const double seconds = (double)(g_get_monotonic_time() - progress->start_us) / 1e6;
	const uint64_t files = job->files, bytes = job->bytes, total = job->total_bytes;
	g_autoptr(GString) line = g_string_new(progress->verb);
	struct winsize window;

	g_string_append_printf(line, ": %" PRIu64 " file%s, %s, %s/s", files, plural(files),
			       size_format(bytes).text,
			       size_format((uint64_t)((double)bytes / seconds)).text);
	if (bytes && total > bytes) {
		const uint64_t left =
			(uint64_t)MIN(seconds * (double)(total - bytes) / (double)bytes, 1e9) + 1;

		g_string_append_printf(line, ", %" PRIu64 ":%02" PRIu64 ":%02" PRIu64 " left",
				       left / 3600, left / 60 % 60, left % 60);
	}
	if (ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col &&
	    line->len >= window.ws_col)
		g_string_truncate(line, window.ws_col - 1u);
	fprintf(stderr, OUTPUT_ERASE_LINE "%s", line->str);
}

static void *keep_drawing(void *argument)
{
	struct progress *progress = argument;

	for (bool drawn = false;; drawn = true) {
		const gint64 next_us = g_get_real_time() + REDRAW_US;
		const struct timespec next = { next_us / 1000000, next_us % 1000000 * 1000 };

		if (sem_timedwait(&progress->stopped, &next) == 0) {
			fputs(drawn ? OUTPUT_ERASE_LINE : "", stderr);
			return NULL;
		}
		draw(progress);
	}
}

struct progress *progress_start(struct job *job, const char *verb)
{
	const struct sigaction action = { .sa_handler = cancel,
					  .sa_flags = (int)(SA_RESTART | SA_RESETHAND) };
	struct progress *progress = g_new0(struct progress, 1);

	progress->job = job;
	progress->verb = verb;
	progress->start_us = g_get_monotonic_time();
	foreground_job = job;
	for (size_t i = 0; i < G_N_ELEMENTS(cancelling_signals); i++) {
		sigaction(cancelling_signals[i], NULL, &progress->before[i]);
		if (progress->before[i].sa_handler != SIG_IGN)
			sigaction(cancelling_signals[i], &action, NULL);
	}
	sem_init(&progress->stopped, 0, 0);
	job->watched = output_can_redraw();
	progress->drawing = job->watched &&
			    pthread_create(&progress->thread, NULL, keep_drawing, progress) == 0;
	return progress;
}

void progress_stop(struct progress *progress)
{
	sem_post(&progress->stopped);
	if (progress->drawing)
		pthread_join(progress->thread, NULL);
	sem_destroy(&progress->stopped);
	for (size_t i = 0; i < G_N_ELEMENTS(cancelling_signals); i++)
		sigaction(cancelling_signals[i], &progress->before[i], NULL);
	foreground_job = NULL;
	g_free(progress);
}

void progress_raise_pending_signal(void)
{
	if (pending_signal)
		raise(pending_signal);
}
