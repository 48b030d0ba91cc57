/* A snapshot: scan a source, and publish it if it changed. */
#pragma once

#include "store/publish/publish.h"
#include "store/scan/scan.h"

struct snapshot_options {
	struct scan_options scan;
	struct publication publication;
	/*
	 * The source_checksum of a watcher's last snapshot, or NULL. If something else has been
	 * published in its place, as by a rollback, all is scanned whatever scan.only says, and
	 * nothing is published until the source changes.
	 */
	const struct digest *expected_checksum;
	/* The last word before publishing, as on whether the source is still there. May be NULL. */
	int (*approve)(void *context, const struct entry *base, const struct entry *tree,
		       struct error *error);
	void *context;
};

struct snapshot_result {
	struct published published;
	struct digest source_checksum;
	uint64_t files, bytes; /* in the source */
	uint64_t files_read;
	uint64_t unreadable;
	bool whole;
};

/* Commits through @writer, which the caller then closes. */
int snapshot_take(struct writer *writer, const struct snapshot_options *options,
		  struct snapshot_result *result, struct error *error);
