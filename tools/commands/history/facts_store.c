#include <inttypes.h>

#include "store/catalog/packs.h"
#include "store/text/sizes.h"
#include "tools/cli/output.h"
#include "tools/commands/history/facts.h"

static int add_versions(struct facts *facts, struct error *error)
{
	g_autoptr(GArray) array = NULL;
	const int rc = catalog_versions(store_catalog(facts->store), VERSION_KEPT, &array, error);
	const struct version_stamp *stamps;

	if (rc < 0)
		return rc;
	stamps = (const void *)array->data;
	json_put_number(facts->json, "versions", array->len);
	if (array->len == 0) {
		facts_line(facts, "versions", "none yet");
		return 0;
	}
	facts_line(facts, "versions", "%u, from v%" PRIu64 " to v%" PRIu64, array->len,
		   stamps[0].number, stamps[array->len - 1].number);
	json_put_number(facts->json, "oldest", stamps[0].number);
	json_put_number(facts->json, "current", stamps[array->len - 1].number);
	return 0;
}

static int add_packs(struct facts *facts, struct error *error)
{
	g_autoptr(GArray) rows = NULL;
	const int rc = catalog_packs(store_catalog(facts->store), &rows, error);
	uint64_t bytes = 0;

	if (rc < 0)
		return rc;
	for (guint i = 0; i < rows->len; i++)
		bytes += g_array_index(rows, struct pack_row, i).size;
	facts_line(facts, "stored", "%s in %u pack%s", size_format(bytes).text, rows->len,
		   plural(rows->len));
	json_put_number(facts->json, "packs", rows->len);
	json_put_number(facts->json, "stored_bytes", bytes);
	return 0;
}

int facts_of_store(struct facts *facts, struct error *error)
{
	int rc;

	facts_line(facts, "store", "%s", store_path(facts->store));
	json_put_text(facts->json, "store", store_path(facts->store));
	rc = add_versions(facts, error);
	return rc < 0 ? rc : add_packs(facts, error);
}
