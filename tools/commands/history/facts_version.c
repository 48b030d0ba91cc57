#include <inttypes.h>

#include "store/text/sizes.h"
#include "store/text/times.h"
#include "tools/commands/history/describe.h"
#include "tools/commands/history/facts.h"

static int add_tags(struct facts *facts, struct error *error)
{
	g_autoptr(GPtrArray) tags = NULL;
	json_t *names = facts_array(facts, "tags");
	const int rc = catalog_tags(store_catalog(facts->store), &tags, error);

	for (guint i = 0; rc == 0 && i < tags->len; i++) {
		const struct tag *tag = tags->pdata[i];

		if (tag->number != facts->version->number)
			continue;
		facts_line(facts, "tag", "%s", tag->name);
		json_array_append_new(names, describe_tag(tag->name));
	}
	return rc;
}

static void add_tree(struct facts *facts, const struct subtree *tree)
{
	facts_line(facts, "root", "%s", digest_hex(&tree->root).text);
	facts_line(facts, "checksum", "%s", digest_hex(&tree->checksum).text);
	facts_line(facts, "size", "%s; it added %s to the store",
		   size_format(tree->total_bytes).text,
		   size_format(facts->version->bytes_added).text);
	json_put_digest(facts->json, "root", &tree->root);
	json_put_digest(facts->json, "checksum", &tree->checksum);
	json_put_number(facts->json, "files", tree->total_files);
	json_put_number(facts->json, "bytes", tree->total_bytes);
	json_put_number(facts->json, "bytes_added", facts->version->bytes_added);
}

int facts_of_version(struct facts *facts, struct error *error)
{
	const struct version *version = facts->version;
	g_auto(GStrv) lines = g_strsplit(version->message, "\n", -1);

	facts_line(facts, "version", "v%" PRIu64, version->number);
	facts_line(facts, "time", "%s", time_format(version->time).text);
	facts_line(facts, "writer", "%s", version->writer_name);
	for (char **line = lines; *line; line++)
		facts_line(facts, line == lines ? "message" : "", "%s", *line);
	json_put_number(facts->json, "version", version->number);
	json_put_time(facts->json, "time", version->time);
	json_put_text(facts->json, "writer", version->writer_name);
	json_put_text(facts->json, "message", version->message);
	add_tree(facts, &version->tree->subtree);
	return add_tags(facts, error);
}
