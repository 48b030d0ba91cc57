#include <stdio.h>

#include "store/search/largest.h"
#include "store/search/specimen.h"
#include "store/text/sizes.h"
#include "tools/cli/describe.h"
#include "tools/commands/search/group.h"
#include "tools/commands/search/inquiry.h"

struct finder {
	struct inquiry *inquiry;
	bool at_length, ends_in_null, shows_size, found;
};

static int read_type(const char *word, unsigned *types, struct error *error)
{
	static const struct {
		const char *letter;
		mode_t mode;
	} known[] = { { "f", S_IFREG },	 { "d", S_IFDIR }, { "l", S_IFLNK }, { "p", S_IFIFO },
		      { "s", S_IFSOCK }, { "b", S_IFBLK }, { "c", S_IFCHR } };

	for (size_t i = 0; i < G_N_ELEMENTS(known); i++) {
		if (strcmp(word, known[i].letter) == 0 ||
		    strcmp(word, describe_type(&(struct entry){ .mode = known[i].mode })) == 0) {
			*types |= TYPE_BIT(IFTODT(known[i].mode));
			return 0;
		}
	}
	return error_set(error, -EINVAL, "'%s' is not a type; give f, d, l, p, s, b or c", word);
}

static int read_types(const char *const *lists, struct criteria *criteria, struct error *error)
{
	g_autofree char *list = g_strjoinv(",", (char **)lists);
	g_auto(GStrv) words = g_strsplit(list, ",", -1);
	int rc = *words ? 0 : read_type("", &criteria->types, error);

	criteria->types = 0;
	for (char **word = words; rc == 0 && *word; word++)
		rc = read_type(*word, &criteria->types, error);
	return rc;
}

static void print_row(struct finder *finder, const char *path, const struct entry *entry,
		      const GArray *ranges)
{
	struct inquiry *inquiry = finder->inquiry;
	const struct range *versions = (const void *)ranges->data;

	if (inquiry->as_json) {
		json_t *object = inquiry_describe(inquiry, path, versions, ranges->len);

		json_stream_add(&inquiry->json, describe_as_json(object, entry));
		return;
	}
	if (inquiry->shows_versions) {
		inquiry_print_versions(inquiry, versions, ranges->len);
		putchar('\t');
	}
	if (finder->shows_size)
		printf("%10s\t", size_format(entry->size).text);
	if (finder->ends_in_null)
		fputs(path, stdout);
	else if (finder->at_length)
		describe_at_length(path, entry);
	else
		describe_name(path, entry);
	putchar(finder->ends_in_null ? '\0' : '\n');
}

/* A path takes one row, or one for each state that it was in if rows show more than the path. */
static int print_trail(void *context, const struct trail *trail, struct error *error G_GNUC_UNUSED)
{
	struct finder *finder = context;
	const bool shows_state = finder->at_length || finder->inquiry->as_json;
	g_autoptr(GArray) ranges = g_array_new(false, false, sizeof(struct range));

	finder->found = true;
	for (size_t i = 0; i < trail->count; i++) {
		const struct sighting *sighting = &trail->sightings[i];

		ranges_add(ranges, sighting->range);
		if (i + 1 == trail->count ||
		    (shows_state && !entry_equal(&sighting->entry, &sighting[1].entry))) {
			print_row(finder, trail->path, &sighting->entry, ranges);
			g_array_set_size(ranges, 0);
		}
	}
	return 0;
}

static int read_options(struct finder *finder, uint64_t *largest, struct error *error)
{
	const struct invocation *call = finder->inquiry->call;
	struct criteria *criteria = &finder->inquiry->criteria;
	int rc = option_number(call, "largest", 1, G_MAXINT32 - 1, largest, error);

	finder->at_length = option_given(call, "long");
	finder->ends_in_null = option_given(call, "null");
	finder->shows_size = *largest && !finder->at_length && !finder->ends_in_null;
	if (finder->at_length + finder->ends_in_null + finder->inquiry->as_json > 1)
		return error_set(error, -EINVAL, "-l, -z and --json do not go together; pick one");
	if (rc == 0 && option_given(call, "type"))
		rc = read_types(option_texts(call, "type"), criteria, error);
	criteria->links_to = option_text(call, "links-to");
	if (criteria->links_to)
		criteria->types &= TYPE_BIT(DT_LNK);
	return rc;
}

static int run(struct invocation *call, struct error *error)
{
	SCOPED(inquiry_release) struct inquiry inquiry;
	struct finder finder = { .inquiry = &inquiry };
	uint64_t largest = 0;
	int rc;

	inquiry_init(&inquiry, call);
	rc = read_options(&finder, &largest, error);
	if (rc == 0)
		rc = inquiry_open(&inquiry, call->arguments + 1, error);
	if (rc == 0 && option_given(call, "same-as"))
		rc = specimen_keep_same(&inquiry.search, option_text(call, "same-as"), error);
	if (rc == 0)
		rc = largest ? largest_files(&inquiry.search, largest, print_trail, &finder, error)
			     : search_sweep(&inquiry.search, print_trail, &finder, error);
	return rc < 0 ? rc : inquiry_finish(&inquiry, finder.found);
}

static const struct option_spec options[] = {
	{ "type", 0, "LIST", "of one of these types: f,d,l,p,s,b,c" },
	{ "same-as", 0, "FILE", "with the same content as this local file" },
	{ "links-to", 0, "PATH", "a symlink that reads PATH, or leads to it" },
	{ "largest", 0, "K", "only the K largest files, largest first" },
	{ "long", 'l', NULL, "add mode, owner, group, size and time" },
	{ "null", 'z', NULL, "end each path with NUL, and quote none" },
	INQUIRY_OPTIONS,
	{ 0 },
};

const struct command find_command = {
	.name = "find",
	.usage = "STORE [PATH...]",
	.summary = "find files by name, type, size, time or content",
	.details = "Prints the paths that pass every filter, in byte order. It searches current; "
		   "with\n"
		   "--all or --deleted it searches every version, and each path follows those in "
		   "which it\n"
		   "passes, such as v3-v7. Exits 1 if nothing does, and 2 or 4 if the answer is "
		   "partial.",
	.examples = "varve find ~/notes.varve --name '*.md' --newer yesterday\n"
		    "varve find ~/notes.varve drafts --deleted\n"
		    "varve find ~/notes.varve --all --same-as ~/Downloads/report.pdf\n"
		    "varve find ~/notes.varve --all --largest 10\n",
	.options = options,
	.min_arguments = 1,
	.max_arguments = ANY_NUMBER,
	.run = run,
};
