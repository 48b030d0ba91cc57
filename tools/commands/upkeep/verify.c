#include "store/history/resolve.h"
#include "tools/cli/progress.h"
#include "tools/commands/upkeep/findings.h"
#include "tools/commands/upkeep/group.h"

/* A store that is too damaged to open is still one to report on. */
static int open_store(struct invocation *call, struct store **store, struct error *error)
{
	const int rc = invocation_open_store(call, call->arguments[0], 0, store, error);

	if (rc != -EBADMSG)
		return rc;
	return invocation_open_store(call, call->arguments[0], STORE_FOR_REPAIR, store, error);
}

static int run(struct invocation *call, struct error *error)
{
	struct verify_options options = { .quick = option_given(call, "quick") };
	SCOPED(verify_report_release) struct verify_report report = { 0 };
	SCOPED(version_release) struct version *version = NULL;
	SCOPED(store_release) struct store *store = NULL;
	struct progress *progress;
	int rc = open_store(call, &store, error);

	if (rc == 0 && call->count > 1)
		rc = version_open(store, call->arguments[1], &version, error);
	if (rc < 0)
		return rc;
	options.version = version ? version->number : 0;
	progress = progress_start(call->job, "verifying");
	rc = verify_store(store, &options, call->job, &report, error);
	progress_stop(progress);
	if (rc < 0)
		return rc;
	if (option_given(call, "json")) {
		json_print(findings_json(&report, options.quick));
	} else {
		findings_print(&report);
		findings_summarize(&report, options.quick, false);
	}
	return findings_status(&report);
}

static const struct option_spec options[] = {
	{ "quick", 0, NULL, "check everything but the file data" },
	OPTION_JOBS,
	OPTION_JSON,
	{ 0 },
};

const struct command verify_command = {
	.name = "verify",
	.usage = "STORE [VERSION]",
	.summary = "check a store for damage, and repair it",
	.details =
		"Reads every copy of every pack, and checks each chunk, shard and Merkle root, "
		"the\n"
		"log and the catalog. Lists the damaged files with their versions, and exits 4.\n"
		"Exits 2 if a volume is out of reach, as the answer is then partial.",
	.examples = "varve verify ~/notes.varve\n"
		    "varve verify ~/notes.varve current --quick\n",
	.options = options,
	.min_arguments = 1,
	.max_arguments = 2,
	.run = run,
};
