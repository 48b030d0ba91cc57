#include "store/publish/snapshot.h"

#include "store/tree/edit.h"

/* Sets @base to the directory at @path in @own, or to NULL if there is none. */
static int find_base(struct writer *writer, const struct entry *own, const char *path,
		     struct entry **base, struct error *error)
{
	const int rc =
		own ? tree_find(store_objects(writer_store(writer)), own, path, base, error) : 0;

	if (*base && !S_ISDIR((*base)->mode))
		g_clear_pointer(base, g_free);
	return rc == -ENOENT ? 0 : rc;
}

int snapshot_take(struct writer *writer, const struct snapshot_options *options,
		  struct snapshot_result *result, struct error *error)
{
	SCOPED(scan_result_release) struct scan_result scanned = { 0 };
	g_autofree struct entry *own = NULL, *base = NULL, *tree = NULL;
	struct scan_options scan = options->scan;
	const char *into = scan.into ? scan.into : "";
	struct store *store = writer_store(writer);
	int rc = publish_own_tree(store, writer_catalog(writer), &own, error);

	if (rc == 0)
		rc = find_base(writer, own, into, &base, error);
	if (rc < 0)
		return rc;
	if (!base || !options->expected_checksum ||
	    !digest_equal(options->expected_checksum, &base->subtree.checksum))
		scan.only = NULL;
	rc = scan_source(store, writer_stage(writer), base, &scan, writer_job(writer), &scanned,
			 error);
	if (rc == 0 && options->approve)
		rc = options->approve(options->context, scanned.tree, error);
	if (rc == 0)
		rc = tree_replace(writer_stage(writer), own, into, scanned.tree, &tree, error);
	if (rc == 0)
		rc = publish_tree(writer, tree, &options->publication, &result->published, error);
	if (rc < 0)
		return rc;
	scan_remember(&scanned);
	result->source_checksum = scanned.tree->subtree.checksum;
	result->files = scanned.tree->subtree.total_files;
	result->bytes = scanned.tree->subtree.total_bytes;
	result->files_read = scanned.files_read;
	result->unreadable = scanned.unreadable;
	result->whole = scanned.whole;
	return 0;
}
