#include "store/upkeep/verify.h"

#include "store/catalog/audit.h"
#include "store/upkeep/audit.h"

struct verifier {
	struct store *store;
	const struct verify_options *options;
	struct job *job;
	struct verify_report *report;
	struct trace_options tracing;
	struct failure failure;
};

static void add_problem(struct verify_report *report, enum problem_type type, const char *message)
{
	/* The advice is given once, after all the findings. */
	const char *advice = strstr(message, "; run 'varve verify --repair'");
	const size_t length = advice ? (size_t)(advice - message) : strlen(message);
	struct problem *problem = g_malloc(sizeof(*problem) + length + 1);

	problem->type = type;
	g_strlcpy(problem->message, message, length + 1);
	g_ptr_array_add(report->problems, problem);
}

static int check_marker(struct verifier *verifier, struct error *error)
{
	const int rc = store_check_marker(store_path(verifier->store), error);

	if (rc != -EBADMSG)
		return rc;
	add_problem(verifier->report, PROBLEM_MARKER, error->message);
	return 0;
}

/* Returns -EBADMSG if the catalog is of no use for the checks that follow. */
static int check_log(struct verifier *verifier, struct error *error)
{
	SCOPED(audit_release) struct audit audit = { 0 };
	const int rc = audit_run(verifier->store, &audit, error);

	if (rc < 0)
		return rc;
	for (guint i = 0; i < audit.log_faults->len; i++)
		add_problem(verifier->report, PROBLEM_LOG, audit.log_faults->pdata[i]);
	if (audit.catalog_fault.code)
		*error = audit.catalog_fault;
	return audit.catalog_fault.code;
}

static int ignore_pack(void *context G_GNUC_UNUSED, uint32_t volume G_GNUC_UNUSED,
		       const struct pack_name *pack G_GNUC_UNUSED, uint64_t size G_GNUC_UNUSED,
		       struct error *error G_GNUC_UNUSED)
{
	return 0;
}

/* A catalog that was rebuilt while a volume was away names no pack there to tell of its absence. */
static int check_volumes(struct verifier *verifier, struct error *error)
{
	struct volumes *volumes = store_volumes(verifier->store);
	int rc = volumes_load(volumes, store_catalog(verifier->store), error);

	if (rc == 0)
		rc = volumes_each_pack(volumes, ignore_pack, NULL, error);
	if (rc != -ENODEV)
		return rc;
	verifier->tracing.volume_absent = true;
	if (verifier->options->version)
		job_warn(verifier->job, "%s", error->message);
	else
		add_problem(verifier->report, PROBLEM_UNREACHABLE, error->message);
	return 0;
}

static void run_structure_check(void *argument)
{
	struct verifier *verifier = argument;
	struct error error;

	if (catalog_check_structure(store_catalog(verifier->store), &error) < 0)
		failure_record(&verifier->failure, &error);
}

static void run_trace(void *argument)
{
	struct verifier *verifier = argument;
	struct error error;

	trace_release(&verifier->report->trace);
	if (trace_versions(verifier->store, &verifier->tracing, verifier->job,
			   &verifier->report->trace, &error) < 0)
		failure_record(&verifier->failure, &error);
}

/*
 * The trees are traced beside the reading of the packs, in the hope that those are sound, and a
 * second time only if they are not. One version is traced first, to learn which packs it needs.
 */
static int check_data(struct verifier *verifier, struct error *error)
{
	const struct verify_options *options = verifier->options;
	struct verify_report *report = verifier->report;
	struct pool *pool = verifier->job->pool;
	struct task_group group = { 0 };

	pool_spawn(pool, &group, run_trace, verifier);
	pool_spawn(pool, &group, run_structure_check, verifier);
	if (options->version)
		pool_wait(pool, &group);
	if (inspect_packs(verifier->store, options->version ? report->trace.packs : NULL,
			  options->quick, verifier->job, &report->inspection, error) < 0)
		failure_record(&verifier->failure, error);
	pool_wait(pool, &group);
	verifier->tracing.inspection = &report->inspection;
	if (!verifier->failure.happened && report->inspection.flaws->len)
		run_trace(verifier);
	if (report->inspection.catalog_fault.code)
		failure_record(&verifier->failure, &report->inspection.catalog_fault);
	return failure_result(&verifier->failure, error);
}

static void report_flaws(struct verifier *verifier)
{
	struct verify_report *report = verifier->report;
	const GPtrArray *flaws = report->inspection.flaws;
	/* Whoever asks about one version wants to know whether that one is whole. */
	const bool beside_the_point = verifier->options->version && !report->trace.casualties->len;

	for (guint i = 0; i < flaws->len; i++) {
		const struct flaw *flaw = flaws->pdata[i];

		if (flaw->type != FLAW_UNREACHABLE && beside_the_point)
			job_warn(verifier->job, "%s, but this version is whole", flaw->message);
		else if (flaw->type != FLAW_UNREACHABLE)
			add_problem(report, PROBLEM_PACK, flaw->message);
		else if (!beside_the_point && !verify_found(report, PROBLEM_UNREACHABLE))
			add_problem(report, PROBLEM_UNREACHABLE, flaw->message);
	}
}

static int check_versions(struct verifier *verifier, struct error *error)
{
	const struct version_stamp only = { .number = verifier->options->version };
	g_autoptr(GArray) stamps = NULL;
	int rc = 0;

	if (only.number)
		stamps = g_array_append_vals(g_array_new(false, false, sizeof(only)), &only, 1);
	else
		rc = catalog_versions(store_catalog(verifier->store), VERSION_KEPT, &stamps, error);
	if (rc < 0)
		return rc;
	verifier->tracing.stamps = stamps;
	rc = check_data(verifier, error);
	report_flaws(verifier);
	return rc;
}

int verify_store(struct store *store, const struct verify_options *options, struct job *job,
		 struct verify_report *report, struct error *error)
{
	struct verifier verifier = { store, options, job, .report = report };
	int rc;

	verify_report_release(report);
	report->problems = g_ptr_array_new_with_free_func(g_free);
	rc = check_marker(&verifier, error);
	if (rc == 0)
		rc = check_log(&verifier, error);
	if (rc == 0)
		rc = check_volumes(&verifier, error);
	if (rc == 0)
		rc = check_versions(&verifier, error);
	if (!report->trace.casualties)
		report->trace.casualties = g_ptr_array_new();
	/* The checks keep all other damage to themselves. */
	if (rc != -EBADMSG)
		return rc;
	add_problem(report, PROBLEM_CATALOG, error->message);
	return 0;
}

void verify_report_release(struct verify_report *report)
{
	g_clear_pointer(&report->problems, g_ptr_array_unref);
	inspection_release(&report->inspection);
	trace_release(&report->trace);
}

bool verify_found(const struct verify_report *report, enum problem_type type)
{
	for (guint i = 0; i < report->problems->len; i++) {
		if (((const struct problem *)report->problems->pdata[i])->type == type)
			return true;
	}
	return false;
}

enum harm verify_verdict(const struct verify_report *report)
{
	enum harm verdict = HARM_NONE;

	for (guint i = 0; i < report->problems->len; i++) {
		const struct problem *problem = report->problems->pdata[i];

		if (problem->type != PROBLEM_UNREACHABLE)
			return HARM_DAMAGED;
		verdict = HARM_UNREACHABLE;
	}
	for (guint i = 0; i < report->trace.casualties->len; i++) {
		const struct casualty *casualty = report->trace.casualties->pdata[i];

		verdict = MAX(verdict, casualty->harm);
	}
	return verdict;
}
