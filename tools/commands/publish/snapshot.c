#include <inttypes.h>
#include <stdio.h>

#include "store/browse/tree_diff.h"
#include "store/core/version_names.h"
#include "store/format/limits.h"
#include "store/publish/snapshot.h"
#include "store/text/sizes.h"
#include "store/text/times.h"
#include "tools/cli/json.h"
#include "tools/cli/known_sources.h"
#include "tools/cli/output.h"
#include "tools/cli/progress.h"
#include "tools/cli/source_options.h"
#include "tools/commands/commands.h"
#include "tools/commands/publish/snapshot.h"
#include "tools/commands/publish/snapshot_list.h"

static int read_publication(const struct invocation *call, struct publication *publication,
			    struct timespec *time, struct error *error)
{
	publication->message = option_text(call, "message");
	publication->tag = option_text(call, "tag");
	if (publication->message && strlen(publication->message) > LIMIT_MESSAGE_BYTES)
		return error_set(error, -EINVAL, "the message is longer than %d bytes; shorten it",
				 LIMIT_MESSAGE_BYTES);
	if (publication->tag && tag_check_name(publication->tag, error) < 0)
		return error_code(error->code);
	if (!option_given(call, "time"))
		return 0;
	publication->time = time;
	return time_parse(option_text(call, "time"), time_now(), TIME_START, time, error);
}

json_t *snapshot_to_json(const struct snapshot_result *result)
{
	const struct published *published = &result->published;
	json_t *object = json_object();

	json_put_number(object, "version", published->number);
	json_put_digest(object, "root", &published->root);
	json_put_flag(object, "changed", published->added);
	json_put_number(object, "files", result->files);
	json_put_number(object, "bytes", result->bytes);
	json_put_number(object, "files_read", result->files_read);
	json_put_number(object, "bytes_added", published->bytes_added);
	json_put_number(object, "unreadable", result->unreadable);
	json_put_number(object, "unstable", result->unstable);
	return object;
}

struct change_summary {
	struct tree_diff_counts counts;
	bool is_known; /* false if the tree before is damaged */
};

static void count_changes(void *context, struct objects *objects, const struct entry *base,
			  const struct entry *tree)
{
	struct change_summary *summary = context;
	struct error ignored;

	summary->is_known = tree_diff_count(objects, base, tree, &summary->counts, &ignored) == 0;
}

static void report_as_json(const struct snapshot_result *result,
			   const struct change_summary *summary)
{
	json_t *object = snapshot_to_json(result);

	if (summary->is_known) {
		json_put_number(object, "files_added", summary->counts.added);
		json_put_number(object, "files_modified", summary->counts.modified);
		json_put_number(object, "files_deleted", summary->counts.deleted);
	}
	json_print(object);
}

static void report(const struct snapshot_result *result, const struct change_summary *summary)
{
	const struct published *published = &result->published;
	g_autofree char *changes = g_strdup_printf(
		" (%" PRIu64 " added, %" PRIu64 " changed, %" PRIu64 " deleted)",
		summary->counts.added, summary->counts.modified, summary->counts.deleted);

	if (!published->added && published->bytes_added)
		output_notice("nothing has changed since v%" PRIu64
			      ", but the store lacked some data; %s added",
			      published->number, size_format(published->bytes_added).text);
	else if (!published->added)
		output_notice("nothing has changed since v%" PRIu64, published->number);
	else
		output_notice("v%" PRIu64 ": %" PRIu64 " file%s%s, %s; %" PRIu64 " read, %s added",
			      published->number, result->files, plural(result->files),
			      summary->is_known ? changes : "", size_format(result->bytes).text,
			      result->files_read, size_format(published->bytes_added).text);
	printf("v%" PRIu64 "\n", published->number);
}

static int take(struct invocation *call, const struct snapshot_options *options,
		struct snapshot_result *result, struct error *error)
{
	SCOPED(store_release) struct store *store = NULL;
	SCOPED(writer_release) struct writer *writer = NULL;
	int rc = invocation_open_store(call, call->arguments[0], STORE_CREATE, &store, error);

	if (rc == 0)
		rc = writer_open(store, "snapshot", call->job, &writer, error);
	/* Otherwise the note would be a change for the next snapshot to find. */
	if (rc == 0 && options->scan.source && known_sources_lie_in(options->scan.source))
		source_options_remember(call, store, &options->scan);
	if (rc == 0)
		rc = snapshot_take(writer, options, result, error);
	if (rc == 0)
		source_options_remember(call, store, &options->scan);
	return rc;
}

static int check_command(const struct invocation *call, const char *into, struct error *error)
{
	static const char *const of_directories[] = { SOURCE_OPTION_NAMES, "each", "rehash",
						      "dry-run" };

	for (size_t i = 0; i < G_N_ELEMENTS(of_directories); i++) {
		if (option_given(call, of_directories[i]))
			return error_set(error, -EINVAL, "--%s cannot be combined with --command",
					 of_directories[i]);
	}
	if (call->count > 1)
		return error_set(
			error, -EINVAL,
			"--command takes the place of DIR; put the whole command in quotes");
	if (!*into)
		return error_set(error, -EINVAL, "--command needs --into PATH, the file's name");
	return 0;
}

static int read_source(const struct invocation *call, struct source_options *source,
		       struct error *error)
{
	const bool each = option_given(call, "each");

	if (option_given(call, "command")) {
		const int rc = source_options_read(call, NULL, source, error);

		return rc < 0 ? rc : check_command(call, source->into, error);
	}
	if (call->count < 2)
		return error_set(error, -EINVAL, "too few arguments; usage: varve snapshot %s",
				 call->command->usage);
	if (call->count > 2 && !each)
		return error_set(error, -EINVAL,
				 "too many arguments; to keep several paths, give --each");
	if (each)
		source->scan.each = (const char *const *)call->arguments + 1;
	return source_options_read(call, each ? NULL : call->arguments[1], source, error);
}

static int run(struct invocation *call, struct error *error)
{
	SCOPED(source_options_release) struct source_options source = { 0 };
	struct change_summary summary = { 0 };
	struct snapshot_options options = { .command = option_text(call, "command"),
					    .compare = count_changes,
					    .context = &summary };
	struct snapshot_result result;
	struct progress *progress;
	struct timespec time;
	int rc = read_publication(call, &options.publication, &time, error);

	if (rc == 0)
		rc = read_source(call, &source, error);
	if (rc != 0)
		return rc;
	if (option_given(call, "dry-run"))
		return snapshot_list(call, &source.scan, error);
	options.scan = source.scan;
	progress = progress_start(call->job, "reading");
	rc = take(call, &options, &result, error);
	progress_stop(progress);
	if (rc != 0)
		return rc;
	if (option_given(call, "json"))
		report_as_json(&result, &summary);
	else
		report(&result, &summary);
	return result.unreadable ? STATUS_UNREADABLE : STATUS_DONE;
}

static bool takes_one_directory(const struct invocation *call)
{
	return !option_given(call, "each") && !option_given(call, "command");
}

static const struct option_spec options[] = {
	{ "message", 'm', "TEXT", "describe the version" },
	{ "tag", 0, "NAME", "point this tag at it" },
	{ "into", 0, "PATH", "replace only this subtree" },
	{ "each", 0, NULL, "take several files and directories, each under its own name" },
	{ "command", 0, "COMMAND", "store its output as the file --into PATH, in place of DIR" },
	{ "dry-run", 'n', NULL, "only list the files and their sizes" },
	SOURCE_OPTIONS,
	{ "rehash", 0, NULL, "read every file, even one that looks unchanged" },
	OPTION_NO_CREATE,
	{ "time", 0, "TIME", "record this time instead of now" },
	OPTION_JOBS,
	OPTION_JSON,
	{ 0 },
};

const struct command snapshot_command = {
	.name = "snapshot",
	.usage = "STORE DIR",
	.summary = "publish DIR as a new version",
	.details = "Prints the version's name; if nothing has changed, that of the current one. "
		   "Creates\n"
		   "STORE if it is absent or empty. Leaves out what .varveignore files match. "
		   "Exits 3 if\n"
		   "some files were unreadable; they keep their last stored state.",
	.examples = "varve snapshot\n"
		    "varve snapshot ~/notes.varve ~/notes -m 'before the rewrite' --tag draft\n"
		    "varve snapshot /srv/team.varve /etc --into hosts/web1 --exclude '*.bak'\n"
		    "varve snapshot /mnt/usb/home.varve ~ -x --exclude-caches --no-create\n"
		    "varve snapshot ~/mine.varve --each ~/notes ~/.bashrc\n"
		    "varve snapshot ~/db.varve --command 'sqlite3 app.db .dump' --into app.sql\n",
	.options = options,
	.min_arguments = 1,
	.max_arguments = ANY_NUMBER,
	.short_forms = SHORT_FORMS({ .usage = "[DIR]",
				     .applies = takes_one_directory,
				     .long_count = 2,
				     .creates_store = true }),
	.run = run,
};
