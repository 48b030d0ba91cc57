#include "store/publish/publish.h"

#include <sys/random.h>

#include "store/history/settings.h"
#include "store/text/times.h"

#define WRITER_ID_SETTING "writer.id"

static int load_current(struct catalog *catalog, struct version **current, struct error *error)
{
	struct catalog_head head;
	const int rc = catalog_head(catalog, &head, error);

	*current = NULL;
	if (rc < 0 || head.current == 0)
		return rc;
	return catalog_version(catalog, head.current, VERSION_KEPT, current, error);
}

int publish_own_tree_in(struct store *store G_GNUC_UNUSED, const struct version *version,
			struct entry **tree, struct error *error G_GNUC_UNUSED)
{
	*tree = version ? entry_copy(version->tree) : NULL;
	return 0;
}

int publish_own_tree(struct store *store, struct catalog *catalog, struct entry **tree,
		     struct error *error)
{
	SCOPED(version_release) struct version *current = NULL;
	const int rc = load_current(catalog, &current, error);

	return rc < 0 ? rc : publish_own_tree_in(store, current, tree, error);
}

/* A store gets its identity with its first update. */
static int identify(struct writer *writer, struct writer_id *id, struct error *error)
{
	g_autofree char *stored = NULL;
	char hex[2 * WRITER_ID_SIZE + 1];
	const int rc = catalog_setting(writer_catalog(writer), WRITER_ID_SETTING, &stored, error);

	if (rc < 0 || (stored && hex_decode(stored, id->bytes, WRITER_ID_SIZE)))
		return rc;
	if (getentropy(id->bytes, WRITER_ID_SIZE) < 0)
		return error_from_errno(error, "cannot draw a writer's identity");
	hex_encode(id->bytes, WRITER_ID_SIZE, hex);
	return writer_add(
		writer,
		&(struct operation){ OPERATION_SET, .name = WRITER_ID_SETTING, .value = hex },
		error);
}

static int add_version(struct writer *writer, const struct entry *tree,
		       const struct publication *publication, const struct published *published,
		       struct error *error)
{
	struct tick tick = { .sequence = published->number };
	g_autofree char *name = NULL;
	struct version version = {
		.number = published->number,
		.time = publication->time ? *publication->time : time_now(),
		.message = (char *)(publication->message ? publication->message : ""),
		.bytes_added = published->bytes_added,
		.tree = (struct entry *)tree,
		.clock = &tick,
		.clock_size = 1,
	};
	int rc = identify(writer, &tick.writer, error);

	if (rc == 0)
		rc = settings_text(writer_catalog(writer), "writer-name", &name, error);
	if (rc != 0)
		return rc;
	version.writer = tick.writer;
	version.writer_name = *name ? name : (char *)g_get_host_name();
	return writer_add(writer, &(struct operation){ OPERATION_VERSION, .version = &version },
			  error);
}

int publish_tree(struct writer *writer, const struct entry *tree,
		 const struct publication *publication, struct published *published,
		 struct error *error)
{
	SCOPED(version_release) struct version *current = NULL;
	int rc = load_current(writer_catalog(writer), &current, error);

	if (rc == 0)
		rc = stage_flush(writer_stage(writer), error);
	if (rc == 0)
		rc = job_check(writer_job(writer), error);
	if (rc < 0)
		return rc;
	published->added =
		!current || !entry_equal(current->tree, tree) || publication->even_if_unchanged;
	published->number = (current ? current->number : 0) + published->added;
	published->root = tree->subtree.root;
	published->bytes_added = stage_bytes_stored(writer_stage(writer));
	if (published->added)
		rc = add_version(writer, tree, publication, published, error);
	if (rc == 0 && publication->tag)
		rc = writer_add(writer,
				&(struct operation){ OPERATION_TAG, .name = publication->tag,
						     .number = published->number },
				error);
	/* Packs without a new version are those that heal the old ones. */
	if (rc == 0 && (published->added || publication->tag || published->bytes_added))
		rc = writer_commit(writer, error);
	return rc;
}
