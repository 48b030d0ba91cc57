/*
 * A place holds immutable files by name: a directory or an S3 prefix, as a volume or as a remote.
 * Names are relative and use "/". Safe from any thread.
 *
 * -ENOENT means that the place answered and has no such file. A place that is itself absent or out
 * of reach gives -ENODEV (invariant 7).
 */
#pragma once

#include <stdatomic.h>
#include <time.h>

#include "store/base/buffer.h"
#include "store/base/error.h"

struct place;

struct place_file {
	const char *name; /* from the top of the place */
	uint64_t size;
	time_t modified;
};

/* Returns 0 to go on, or a negative errno that ends the listing. */
typedef int (*place_visit_fn)(void *context, const struct place_file *file, struct error *error);

struct place_operations {
	int (*put)(struct place *place, const char *name, struct span bytes, struct error *error);
	int (*get)(struct place *place, const char *name, uint64_t offset, size_t length,
		   struct buffer *out, struct error *error);
	int (*list)(struct place *place, const char *folder, place_visit_fn visit, void *context,
		    struct error *error);
	int (*delete)(struct place *place, const char *name, struct error *error);
	void (*close)(struct place *place);
};

/* What has passed through a place since it was opened. Only calls that succeed move bytes. */
struct place_traffic {
	atomic_uint_least64_t gets, bytes_got, puts, bytes_put;
};

/* The first member of each kind of place. */
struct place {
	const struct place_operations *operations;
	char *location; /* an absolute path, or s3://bucket/prefix */
	struct place_traffic traffic;
};

/* Opens a path or an s3:// URL. Touches neither disk nor network, and creates nothing. */
int place_open(const char *location, struct place **place, struct error *error);
/* Accepts NULL. */
void place_close(struct place *place);
/* For SCOPED(). */
void place_release(struct place **place);

/* Whether place->location is a path. */
bool place_is_directory(const struct place *place);

/* Stores a whole file, atomically and durably, in place of any of that name. */
int place_put(struct place *place, const char *name, struct span bytes, struct error *error);

/* Appends to @out up to @length bytes from @offset; fewer only where the file ends. */
int place_get(struct place *place, const char *name, uint64_t offset, size_t length,
	      struct buffer *out, struct error *error);

/* Visits every file below @folder ("" for all), at any depth, in no order. It need not exist. */
int place_list(struct place *place, const char *folder, place_visit_fn visit, void *context,
	       struct error *error);

/* A file that is already gone is no failure. */
int place_delete(struct place *place, const char *name, struct error *error);
