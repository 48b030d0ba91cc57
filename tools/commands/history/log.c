#include <inttypes.h>
#include <stdio.h>

#include "store/browse/changes.h"
#include "store/history/resolve.h"
#include "store/text/sizes.h"
#include "store/text/times.h"
#include "tools/commands/history/describe.h"
#include "tools/commands/history/group.h"

struct logger {
	struct store *store;
	bool as_json;
	struct json_stream json;
	uint64_t lines_left;
	GPtrArray *tags;
	int number_width;
	int status;
};

static json_t *version_as_json(const struct logger *logger, const struct version *version)
{
	json_t *object = json_object(), *tags = json_array();

	for (guint i = 0; i < logger->tags->len; i++) {
		const struct tag *tag = logger->tags->pdata[i];

		if (tag->number == version->number)
			json_array_append_new(tags, describe_tag(tag->name));
	}
	json_put_number(object, "version", version->number);
	json_put_time(object, "time", version->time);
	json_put_text(object, "message", version->message);
	json_object_set_new(object, "tags", tags);
	json_put_text(object, "writer", version->writer_name);
	return object;
}

static void start_line(const struct logger *logger, const struct version *version)
{
	printf("%sv%-*" PRIu64 "%s  %s  ", output_colour(COLOUR_YELLOW), logger->number_width,
	       version->number, output_colour(COLOUR_NONE), time_format(version->time).text);
}

/* With the tags, and the first line of the message. */
static void end_line(const struct logger *logger, const struct version *version)
{
	g_autofree char *subject = g_strndup(version->message, strcspn(version->message, "\n"));
	size_t count = 0;

	for (guint i = 0; i < logger->tags->len; i++) {
		const struct tag *tag = logger->tags->pdata[i];

		if (tag->number != version->number)
			continue;
		printf("%s%s", count++ ? ", " : "  (", output_colour(COLOUR_CYAN));
		output_name(tag->name);
		fputs(output_colour(COLOUR_NONE), stdout);
	}
	printf("%s%s", count ? ")" : "", *subject ? "  " : "");
	output_name(subject);
	putchar('\n');
}

/* @counts is NULL if they cannot be had. */
static void print_version(struct logger *logger, const struct version *version,
			  const struct change_counts *counts)
{
	const uint64_t changed = counts ? counts->added + counts->modified + counts->deleted : 0;
	json_t *object;

	if (!logger->as_json) {
		start_line(logger, version);
		if (counts)
			printf("%6" PRIu64 " changed", changed);
		else
			printf("%6s changed", "?");
		printf("  %10s added", size_format(version->bytes_added).text);
		end_line(logger, version);
		return;
	}
	object = version_as_json(logger, version);
	json_put_digest(object, "root", &version->tree->subtree.root);
	json_put_number(object, "files", version->tree->subtree.total_files);
	json_put_number(object, "bytes", version->tree->subtree.total_bytes);
	json_put_number(object, "bytes_added", version->bytes_added);
	if (counts) {
		json_put_number(object, "files_changed", changed);
		json_put_number(object, "files_added", counts->added);
		json_put_number(object, "files_modified", counts->modified);
		json_put_number(object, "files_deleted", counts->deleted);
	}
	json_stream_add(&logger->json, object);
}

/* A damaged store is when the list of versions is needed most, so it goes on. */
static void log_version(struct logger *logger, const struct version *older,
			const struct version *version)
{
	struct change_counts counts = { 0 };
	struct error error;
	const int rc = changes_count(store_objects(logger->store), older ? older->tree : NULL,
				     version->tree, &counts, &error);

	if (rc < 0) {
		output_notice("cannot count the changes of v%" PRIu64 ": %s", version->number,
			      error.message);
		logger->status =
			MAX(logger->status, rc == -EBADMSG ? STATUS_DAMAGED : STATUS_FAILED);
	}
	print_version(logger, version, rc < 0 ? NULL : &counts);
	logger->lines_left--;
}

/* Pins the next older version that gc has not dropped meanwhile, or sets @version to NULL. */
static int pin_next(struct store *store, GArray *stamps, struct version **version,
		    struct error *error)
{
	int rc = -ENOENT;

	while (rc == -ENOENT && stamps->len) {
		rc = version_pin(
			store, g_array_index(stamps, struct version_stamp, stamps->len - 1).number,
			version, error);
		g_array_set_size(stamps, stamps->len - 1);
	}
	return rc == -ENOENT ? 0 : rc;
}

static int log_versions(struct logger *logger, GArray *stamps, struct error *error)
{
	SCOPED(version_release) struct version *older = NULL;
	int rc = pin_next(logger->store, stamps, &older, error);

	while (rc == 0 && older && logger->lines_left) {
		SCOPED(version_release) struct version *version = g_steal_pointer(&older);

		rc = pin_next(logger->store, stamps, &older, error);
		if (rc == 0)
			log_version(logger, older, version);
		locks_unpin(store_locks(logger->store), version->number);
	}
	return rc;
}

static int run(struct invocation *call, struct error *error)
{
	SCOPED(store_release) struct store *store = NULL;
	g_autoptr(GPtrArray) tags = NULL;
	g_autoptr(GArray) stamps = NULL;
	struct logger logger = { .as_json = option_given(call, "json"), .lines_left = UINT64_MAX };
	int rc = option_number(call, "limit", 1, INT64_MAX, &logger.lines_left, error);

	if (rc == 0)
		rc = invocation_open_store(call, call->arguments[0], 0, &store, error);
	if (rc == 0)
		rc = catalog_versions(store_catalog(store), VERSION_KEPT, &stamps, error);
	if (rc == 0)
		rc = catalog_tags(store_catalog(store), &tags, error);
	if (rc != 0)
		return rc;
	logger.store = store;
	logger.tags = tags;
	if (stamps->len)
		logger.number_width = snprintf(
			NULL, 0, "%" PRIu64,
			g_array_index(stamps, struct version_stamp, stamps->len - 1).number);
	rc = log_versions(&logger, stamps, error);
	if (rc == 0 && logger.as_json)
		json_stream_end(&logger.json);
	return rc < 0 ? rc : logger.status;
}

static const struct option_spec options[] = {
	{ "limit", 'n', "N", "show only the newest N" },
	OPTION_JSON,
	{ 0 },
};

const struct command log_command = {
	.name = "log",
	.usage = "STORE [PATH]",
	.summary = "list the versions, or those that changed PATH",
	.details = "Newest first: name, time, files changed, bytes added to the store, tags and\n"
		   "message. With PATH: when it was added, changed and deleted; exits 1 if no\n"
		   "version has it.",
	.examples = "varve log ~/notes.varve -n 10\n"
		    "varve log ~/notes.varve drafts/plan.txt\n",
	.options = options,
	.min_arguments = 1,
	.max_arguments = 1,
	.run = run,
};
