#include "store/publish/rollback.h"

int rollback_to(struct writer *writer, uint64_t number, const struct publication *publication,
		struct published *published, struct error *error)
{
	SCOPED(version_release) struct version *version = NULL;
	g_autofree struct entry *then = NULL, *now = NULL;
	struct catalog *catalog = writer_catalog(writer);
	struct store *store = writer_store(writer);
	struct entry empty;
	int rc = catalog_version(catalog, number, VERSION_KEPT, &version, error);

	if (rc == 0)
		rc = publish_own_tree_in(store, version, &then, error);
	if (rc == 0)
		rc = publish_own_tree(store, catalog, &now, error);
	if (rc != 0)
		return rc;
	if (!now)
		return error_set(error, -EINVAL,
				 "this store has published nothing to undo; roll back in the store "
				 "that made the change");
	empty = entry_new_directory("", version->time);
	return publish_tree(writer, then ? then : &empty, publication, published, error);
}
