/* The parsers of what people type, and of the names of files. */
#include "store/base/path.h"
#include "store/format/pack.h"
#include "store/text/ignore.h"
#include "store/text/sizes.h"
#include "store/text/times.h"
#include "tests/fuzz/target.h"

static void run_ignore(struct span input)
{
	struct ignore_rules *rules;
	struct error error;

	if (ignore_parse(input, &rules, &error) < 0)
		return;
	ignore_match(rules, "src/main.c", false);
	/* A matcher that backtracks over "**" or "*" times out on this. */
	ignore_match(
		rules,
		"a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/"
		"aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa",
		true);
	ignore_free(rules);
}

static void run_time(struct span input)
{
	const struct timespec now = { 1772370000, 5 };
	g_autofree char *text = text_of(input);
	struct timespec start, end;
	uint64_t duration_ms;
	struct error error;

	duration_parse(text, 1000, &duration_ms, &error);
	if (time_parse(text, now, TIME_START, &start, &error) < 0 ||
	    time_parse(text, now, TIME_END, &end, &error) < 0)
		return;
	g_assert_true(time_compare(start, end) <= 0);
	g_assert_true(start.tv_nsec >= 0 && end.tv_nsec < 1000000000);
	time_format(start);
	time_format_iso(end);
}

static void run_size(struct span input)
{
	g_autofree char *text = text_of(input);
	struct error error;
	uint64_t bytes;

	if (size_parse(text, &bytes, &error) == 0)
		size_format(bytes);
}

static void run_path(struct span input)
{
	g_autofree char *text = text_of(input), *path = NULL, *framed = NULL;
	struct pack_name pack;
	struct error error;

	if (pack_parse_path(text, &pack))
		g_assert_true(
			g_str_has_suffix(text, pack_path(&pack).text + strlen(PACK_FOLDER "/")));
	if (path_normalize(text, &path, &error) < 0 || !*path)
		return;
	framed = g_strconcat("/", path, "/", NULL);
	g_assert_true(!strstr(framed, "//") && !strstr(framed, "/./") && !strstr(framed, "/../"));
}

const struct target text_targets[] = {
	{ "ignore", run_ignore,
	  .texts = TEXTS("*.o\n!keep.o\n/build/\n# note\n", "\xef\xbb\xbf[a-c]?\\ \r\n",
			 "\xff\xfe**",
			 "**/a/**/a/**/a/**/a/**/a/**/a/**/a/**/a/**/a/**/b\n*a*a*a*a*a*a*a*a*b") },
	{ "time", run_time,
	  .texts = TEXTS("2026-03-01", "2026-03-01 14:00", "2026-03-01T14:00:05.25+01:00",
			 "yesterday", "2 days ago", "1h30m", "03/04/2026") },
	{ "size", run_size, .texts = TEXTS("4096", "1.5M", "2 GiB") },
	{ "path", run_path,
	  .texts = TEXTS(
		  "./a//b/", "/a/../b",
		  "packs/0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef.data") },
	{ 0 },
};
