#include "tools/commands/maintain/verify_output.h"

#include <inttypes.h>
#include <stdio.h>

#include "store/text/sizes.h"
#include "tools/cli/command.h"
#include "tools/cli/output.h"

static const char *const problem_names[] = {
	[PROBLEM_MARKER] = "marker",	   [PROBLEM_LOG] = "log",
	[PROBLEM_CATALOG] = "catalog",	   [PROBLEM_PACK] = "pack",
	[PROBLEM_SIGNATURE] = "signature", [PROBLEM_MENDABLE] = "mendable",
	[PROBLEM_PARITY] = "parity",	   [PROBLEM_UNREACHABLE] = "volume",
};

static const char *const health_names[] = {
	[HEALTH_SOUND] = "sound",
	[HEALTH_UNREACHABLE] = "unreachable",
	[HEALTH_DAMAGED] = "damaged",
};

static const char *const type_names[] = {
	[DAMAGED_FILE] = "file",
	[DAMAGED_DIRECTORY] = "directory",
	[DAMAGED_MERGE_STATE] = "merge_state",
};

static const char *shown_path(const struct damaged_path *damaged)
{
	return *damaged->path ? damaged->path : ".";
}

static void print_damaged_path(const struct damaged_path *damaged)
{
	printf("%s%s%s\t",
	       output_colour(damaged->health == HEALTH_DAMAGED ? COLOUR_RED : COLOUR_YELLOW),
	       health_names[damaged->health], output_colour(COLOUR_NONE));
	for (guint i = 0; i < damaged->ranges->len; i++) {
		const struct damaged_range range =
			g_array_index(damaged->ranges, struct damaged_range, i);

		printf("%sv%" PRIu64, i ? "," : "", range.first);
		if (range.last != range.first)
			printf("-v%" PRIu64, range.last);
	}
	putchar('\t');
	if (damaged->type == DAMAGED_MERGE_STATE)
		fputs("(the state that merges start from)", stdout);
	else
		output_name(shown_path(damaged));
	puts(damaged->type == DAMAGED_DIRECTORY ? "/" : "");
}

static void print_problem(const char *label, const struct store_problem *problem)
{
	g_autofree char *message = output_escape(span_of_text(problem->message));

	printf("%s\t%s\n", label, message);
}

void verify_output_print_repairs(const GPtrArray *repairs)
{
	for (guint i = 0; repairs && i < repairs->len; i++)
		print_problem("repair", repairs->pdata[i]);
	fflush(stdout);
}

void verify_output_print(const struct verify_report *report)
{
	for (guint i = 0; i < report->problems->len; i++) {
		const struct store_problem *problem = report->problems->pdata[i];

		print_problem(problem_names[problem->type], problem);
	}
	for (guint i = 0; i < report->connectivity.damaged_paths->len; i++)
		print_damaged_path(report->connectivity.damaged_paths->pdata[i]);
	fflush(stdout);
}

/* Returns a clause, to g_free(); NULL if no path is damaged. */
static char *describe_damaged(const struct verify_report *report)
{
	uint64_t paths = 0, directories = 0;

	for (guint i = 0; i < report->connectivity.damaged_paths->len; i++) {
		const struct damaged_path *damaged = report->connectivity.damaged_paths->pdata[i];

		paths += damaged->health == HEALTH_DAMAGED;
		directories +=
			damaged->health == HEALTH_DAMAGED && damaged->type == DAMAGED_DIRECTORY;
	}
	if (paths == 0)
		return NULL;
	return g_strdup_printf("%" PRIu64 " path%s cannot be read%s", paths, plural(paths),
			       directories ? ", counting a directory with all its files as one"
					   : "");
}

static bool is_all_mendable(const struct verify_report *report)
{
	for (guint i = 0; i < report->problems->len; i++) {
		const struct store_problem *problem = report->problems->pdata[i];

		if (problem->type != PROBLEM_MENDABLE && problem->type != PROBLEM_PARITY)
			return false;
	}
	return true;
}

static void advise(const struct verify_report *report, bool repaired)
{
	g_autofree char *damaged = describe_damaged(report);

	if (damaged && (repaired || report->problems->len == 0))
		output_notice("%s; take a snapshot of a source that still has the data, or give up "
			      "those versions with 'varve gc --drop'",
			      damaged);
	else if (damaged)
		output_notice("the store is damaged, and %s; run 'varve verify --repair'", damaged);
	else if (problems_include(report->problems, PROBLEM_SIGNATURE))
		output_notice("a repair mends no signature; publish again with an allowed key, and "
			      "let gc drop the versions that were altered");
	else if (repaired)
		output_notice("the store is still damaged; see to the problems above, and run "
			      "'varve verify --repair' again");
	else if (is_all_mendable(report))
		output_notice("the store is damaged, but nothing is lost; 'varve verify --repair' "
			      "mends it from its parity");
	else
		output_notice("the store is damaged; run 'varve verify --repair'");
}

/* Small packs wait for gc as a matter of course, which is not worth a notice. */
static uint64_t count_large_without_parity(const struct checked_packs *checked_packs)
{
	const GPtrArray *copies = checked_packs->unprotected_copies;
	uint64_t count = 0;

	for (guint i = 0; copies && i < copies->len; i++)
		count += ((const struct damaged_copy *)copies->pdata[i])->type ==
			 COPY_PARITY_MISSING;
	return count;
}

void verify_output_summarize(const struct verify_report *report, bool quick, bool repaired)
{
	const struct checked_packs *checked_packs = &report->checked_packs;
	const uint64_t large_without_parity = count_large_without_parity(checked_packs);
	const enum health verdict = verify_verdict(report);

	if (!problems_include(report->problems, PROBLEM_CATALOG))
		output_notice(
			"checked %" PRIu64 " version%s and %" PRIu64 " pack%s, reading %s%s%s",
			report->connectivity.versions, plural(report->connectivity.versions),
			checked_packs->packs, plural(checked_packs->packs),
			size_format(checked_packs->bytes).text, quick ? " and no file data" : "",
			verdict == HEALTH_SOUND ? ": no damage" : "");
	if (checked_packs->borrowed_packs)
		output_notice("not checked: %" PRIu64 " pack%s that only a remote holds",
			      checked_packs->borrowed_packs, plural(checked_packs->borrowed_packs));
	if (report->short_of_copies)
		output_notice("%" PRIu64 " pack%s fewer copies than the store should keep; once "
			      "enough volumes are active, run 'varve volume rebalance'",
			      report->short_of_copies,
			      report->short_of_copies == 1 ? " has" : "s have");
	if (large_without_parity)
		output_notice("%" PRIu64 " large pack%s no parity; 'varve gc' adds it",
			      large_without_parity, large_without_parity == 1 ? " has" : "s have");
	if (verdict != HEALTH_DAMAGED && problems_include(report->problems, PROBLEM_PARITY))
		output_notice("some parity is damaged, though the data is sound; run 'varve verify "
			      "--repair'");
	if (verdict == HEALTH_UNREACHABLE ||
	    problems_include(report->problems, PROBLEM_UNREACHABLE))
		output_notice("this answer is partial, as a volume is out of reach; bring it back "
			      "and verify again");
	if (verdict == HEALTH_DAMAGED)
		advise(report, repaired);
}

static json_t *damaged_path_json(const struct damaged_path *damaged)
{
	json_t *object = json_object(), *ranges = json_array();

	for (guint i = 0; i < damaged->ranges->len; i++) {
		const struct damaged_range range =
			g_array_index(damaged->ranges, struct damaged_range, i);
		json_t *element = json_object();

		json_put_number(element, "first", range.first);
		json_put_number(element, "last", range.last);
		json_array_append_new(ranges, element);
	}
	json_put_text(object, "path", shown_path(damaged));
	json_put_text(object, "type", type_names[damaged->type]);
	json_put_text(object, "state", health_names[damaged->health]);
	json_object_set_new(object, "versions", ranges);
	return object;
}

static json_t *problems_json(const GPtrArray *problems)
{
	json_t *array = json_array();

	for (guint i = 0; i < problems->len; i++) {
		const struct store_problem *problem = problems->pdata[i];
		json_t *element = json_object();

		json_put_text(element, "type", problem_names[problem->type]);
		json_put_text(element, "message", problem->message);
		json_array_append_new(array, element);
	}
	return array;
}

json_t *verify_output_json(const struct verify_report *report, const GPtrArray *repairs, bool quick)
{
	json_t *object = json_object(), *files = json_array();
	const enum health verdict = verify_verdict(report);

	for (guint i = 0; i < report->connectivity.damaged_paths->len; i++)
		json_array_append_new(
			files, damaged_path_json(report->connectivity.damaged_paths->pdata[i]));
	json_put_flag(object, "damaged", verdict == HEALTH_DAMAGED);
	json_put_flag(object, "partial",
		      verdict == HEALTH_UNREACHABLE ||
			      problems_include(report->problems, PROBLEM_UNREACHABLE));
	json_put_flag(object, "quick", quick);
	json_put_number(object, "versions", report->connectivity.versions);
	json_put_number(object, "packs", report->checked_packs.packs);
	json_put_number(object, "packs_borrowed", report->checked_packs.borrowed_packs);
	json_put_number(object, "packs_short_of_copies", report->short_of_copies);
	json_put_number(object, "packs_without_parity", report->checked_packs.without_parity);
	json_put_number(object, "bytes_read", report->checked_packs.bytes);
	if (repairs)
		json_object_set_new(object, "repairs", problems_json(repairs));
	json_object_set_new(object, "problems", problems_json(report->problems));
	json_object_set_new(object, "files", files);
	return object;
}

int verify_output_status(const struct verify_report *report)
{
	static const int statuses[] = { [HEALTH_SOUND] = STATUS_DONE,
					[HEALTH_UNREACHABLE] = STATUS_FAILED,
					[HEALTH_DAMAGED] = STATUS_DAMAGED };

	return statuses[verify_verdict(report)];
}
