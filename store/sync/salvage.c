#include "store/sync/salvage.h"

#include "store/base/path.h"
#include "store/merge/claims.h"
#include "store/merge/edits.h"
#include "store/sync/needs.h"
#include "store/tree/listing.h"

struct salvage {
	struct lookup *lookup;
	struct stage *stage;
	const char *writer_name; /* NULL among the stamps, of which no one is warned */
	const char *path;
	GHashTable *edits;
};

static int salvage_directory(struct salvage salvage, const struct subtree *before,
			     struct subtree *after, struct error *error);

static void warn_of_loss(const struct salvage *salvage)
{
	if (salvage->writer_name)
		job_warn(salvage->lookup->round->job,
			 "the change by %s to %s is lost in the gap, and is left out",
			 salvage->writer_name, *salvage->path ? salvage->path : ".");
}

static int salvage_entry(void *context, const struct entry *before, const struct entry *after,
			 struct error *error)
{
	struct salvage salvage = *(struct salvage *)context;
	g_autofree char *path = path_join(salvage.path, after ? after->name : "");
	const struct subtree earlier = subtree_of(before);
	struct entry directory;
	int rc;

	salvage.path = path;
	if (after && S_ISDIR(after->mode)) {
		directory = *after;
		rc = salvage_directory(salvage, &earlier, &directory.subtree, error);
		edits_set(salvage.edits, after->name, &directory);
		return rc;
	}
	rc = needs_of_entry(salvage.lookup->objects, before, after, lookup_visit, salvage.lookup,
			    error);
	if (rc != -EBADMSG || !after)
		return rc;
	warn_of_loss(&salvage);
	edits_set(salvage.edits, after->name, before);
	return 0;
}

static int salvage_directory(struct salvage salvage, const struct subtree *before,
			     struct subtree *after, struct error *error)
{
	struct objects *objects = salvage.lookup->objects;
	g_autoptr(GHashTable) edits = edits_new();
	int rc = needs_of_directory(objects, before, after, lookup_visit, salvage.lookup, error);

	if (rc == -EBADMSG) {
		warn_of_loss(&salvage);
		*after = *before;
		return 0;
	}
	salvage.edits = edits;
	if (rc == 0)
		rc = listing_compare(objects, before, after, salvage_entry, &salvage, error);
	return rc < 0 ? rc : edits_apply(edits, salvage.stage, after, after, error);
}

int salvage_update(struct lookup *lookup, struct stage *stage, const struct update *before,
		   const struct update *after, const struct update **salvaged, struct error *error)
{
	SCOPED(update_release) struct update *update = update_new();
	struct salvage salvage = { lookup, stage, after->writer_name, "", NULL };
	const struct subtree none = { 0 };
	int rc;

	*update = *after;
	update->clock = clock_copy(&after->clock);
	update->writer_name = g_strdup(after->writer_name);
	update->message = g_strdup(after->message);
	update->tree = entry_copy(after->tree);
	rc = salvage_directory(salvage, before ? &before->tree->subtree : &none,
			       &update->tree->subtree, error);
	salvage.writer_name = NULL;
	if (rc == 0)
		rc = salvage_directory(salvage, before ? &before->stamps : &none, &update->stamps,
				       error);
	if (rc == 0)
		*salvaged = g_steal_pointer(&update);
	return rc;
}
