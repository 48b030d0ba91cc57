#include "store/browse/changes.h"

#include "store/base/path.h"
#include "store/tree/listing.h"

#define TOP_NAME "."

struct comparison {
	struct objects *objects;
	enum change_detail detail;
	change_visit_fn visit;
	void *context;
};

/*
 * A name takes up to two steps: one for itself, and one for what lies below it. They need not be
 * neighbours, as "a.b" comes after "a" but before "a/b". A step owns its fields.
 */
struct step {
	char *key; /* the name, with a "/" after it for the step down */
	struct entry *before, *after;
};

struct plan {
	enum change_detail detail;
	GArray *steps;
};

static const struct entry *unless_directory(const struct entry *entry)
{
	return entry && !S_ISDIR(entry->mode) ? entry : NULL;
}

static const struct subtree *subtree_of(const struct entry *entry)
{
	return entry && S_ISDIR(entry->mode) ? &entry->subtree : NULL;
}

static bool differs_itself(enum change_detail detail, const struct entry *before,
			   const struct entry *after)
{
	struct entry hollow;

	if (detail == CHANGES_OF_CONTENT)
		return !entry_same_content(unless_directory(before), unless_directory(after));
	if (!subtree_of(before) || !subtree_of(after))
		return !entry_equal(before, after);
	hollow = *after;
	hollow.subtree = before->subtree;
	return !entry_equal(before, &hollow);
}

static bool differs_below(enum change_detail detail, const struct entry *before,
			  const struct entry *after)
{
	const struct subtree *old = subtree_of(before), *new = subtree_of(after);

	if (!old || !new)
		return old || new;
	if (detail == CHANGES_OF_CONTENT)
		return !digest_equal(&old->root, &new->root);
	return !subtree_equal(old, new);
}

static void clear_step(void *pointer)
{
	struct step *step = pointer;

	g_free(step->key);
	g_free(step->before);
	g_free(step->after);
}

static void add_step(struct plan *plan, const char *name, const char *suffix,
		     const struct entry *before, const struct entry *after)
{
	const struct step step = { g_strconcat(name, suffix, NULL), entry_copy(before),
				   entry_copy(after) };

	g_array_append_val(plan->steps, step);
}

static int plan_name(void *context, const struct entry *before, const struct entry *after,
		     struct error *error G_GNUC_UNUSED)
{
	struct plan *plan = context;
	const char *name = (before ? before : after)->name;

	if (differs_itself(plan->detail, before, after))
		add_step(plan, name, "", before, after);
	if (differs_below(plan->detail, before, after))
		add_step(plan, name, "/", before, after);
	return 0;
}

static int compare_steps(const void *a, const void *b)
{
	return strcmp(((const struct step *)a)->key, ((const struct step *)b)->key);
}

static int report(const struct comparison *comparison, struct path_change change,
		  struct error *error)
{
	if (comparison->detail == CHANGES_OF_CONTENT) {
		change.before = unless_directory(change.before);
		change.after = unless_directory(change.after);
	}
	return comparison->visit(comparison->context, &change, error);
}

static int descend(const struct comparison *comparison, const struct path_change *directory,
		   struct error *error)
{
	g_autoptr(GArray) steps = g_array_new(false, false, sizeof(struct step));
	struct plan plan = { comparison->detail, steps };
	int rc;

	g_array_set_clear_func(steps, clear_step);
	rc = listing_compare(comparison->objects, subtree_of(directory->before),
			     subtree_of(directory->after), plan_name, &plan, error);
	if (rc < 0)
		return error_prefix(error, "cannot list %s",
				    *directory->path ? directory->path : "the top directory");
	if (!*directory->path && differs_itself(plan.detail, directory->before, directory->after))
		add_step(&plan, TOP_NAME, "", directory->before, directory->after);
	g_array_sort(steps, compare_steps);
	for (guint i = 0; rc == 0 && i < steps->len; i++) {
		const struct step *step = &g_array_index(steps, struct step, i);
		g_autofree char *name = g_strndup(step->key, strcspn(step->key, "/"));
		g_autofree char *path = path_join(directory->path, name);
		const struct path_change change = { path, step->before, step->after };

		rc = strchr(step->key, '/') ? descend(comparison, &change, error)
					    : report(comparison, change, error);
	}
	return rc;
}

int changes_each(struct objects *objects, const struct path_change *top, enum change_detail detail,
		 change_visit_fn visit, void *context, struct error *error)
{
	const struct comparison comparison = { objects, detail, visit, context };
	int rc = 0;

	if (*top->path && differs_itself(detail, top->before, top->after))
		rc = report(&comparison, *top, error);
	return rc == 0 ? descend(&comparison, top, error) : rc;
}

struct tally {
	struct objects *objects;
	struct change_counts *counts;
};

static uint64_t files_in(const struct entry *entry)
{
	return subtree_of(entry) ? entry->subtree.total_files : entry != NULL;
}

static int count_name(void *context, const struct entry *before, const struct entry *after,
		      struct error *error)
{
	const struct tally *tally = context;

	if (entry_same_content(before, after))
		return 0;
	if (subtree_of(before) && subtree_of(after))
		return listing_compare(tally->objects, &before->subtree, &after->subtree,
				       count_name, context, error);
	if (unless_directory(before) && unless_directory(after)) {
		tally->counts->modified++;
	} else {
		tally->counts->deleted += files_in(before);
		tally->counts->added += files_in(after);
	}
	return 0;
}

int changes_count(struct objects *objects, const struct entry *before, const struct entry *after,
		  struct change_counts *counts, struct error *error)
{
	return count_name(&(struct tally){ objects, counts }, before, after, error);
}

int changes_find_side(struct objects *objects, const struct entry *top, const char *path,
		      struct entry **entry, struct error *error)
{
	int rc;

	*entry = NULL;
	rc = top ? tree_find(objects, top, path, entry, error) : 0;
	return rc == -ENOENT ? 0 : rc;
}
