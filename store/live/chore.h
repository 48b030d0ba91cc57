/*
 * Work that is done again and again, on a thread and with a job of its own so that it holds up no
 * publish: when it is poked, when its own time comes, and with back-off after a failure.
 */
#pragma once

#include "store/base/job.h"
#include "store/live/reporter.h"

/* The time until the next run, whether or not it is poked meanwhile. */
struct chore_pause {
	gint64 shortest_us; /* 0 unless it is set */
	gint64 longest_us;  /* NEVER unless it is set */
};

struct chore_spec {
	const char *action; /* for "cannot ACTION" */
	int (*run)(void *context, struct job *job, struct chore_pause *pause, struct error *error);
	void *context;
	unsigned threads; /* in its job's pool; 0 counts as 1 */
	/* Whether it serves a last poke when it is stopped, for a few seconds at most. */
	bool finishes;
};

struct chore;

/* Runs it for the first time at once. */
int chore_start(const struct chore_spec *spec, struct reporter *reporter, struct chore **out,
		struct error *error);

/* These accept NULL. Pokes are safe from any thread, and those that pile up count as one. */
void chore_poke(struct chore *chore);
void chore_stop(struct chore *chore);
