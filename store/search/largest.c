#include "store/search/largest.h"

/* A trail that outlives its visit. */
struct contender {
	uint64_t size;
	char *path;
	GArray *sightings;
	GPtrArray *copies; /* into which their entries point */
};

struct contest {
	struct criteria *criteria;
	uint64_t places;
	GTree *leaders; /* of struct contender, the largest first */
};

static void contender_free(void *pointer)
{
	struct contender *contender = pointer;

	g_free(contender->path);
	g_array_unref(contender->sightings);
	g_ptr_array_unref(contender->copies);
	g_free(contender);
}

static struct contender *contender_new(const struct trail *trail, uint64_t size)
{
	struct contender *contender = g_new(struct contender, 1);

	*contender = (struct contender){ size, g_strdup(trail->path),
					 g_array_new(false, false, sizeof(struct sighting)),
					 g_ptr_array_new_with_free_func(g_free) };
	for (size_t i = 0; i < trail->count; i++) {
		struct sighting sighting = trail->sightings[i];
		struct entry *copy;

		if (sighting.entry.size != size)
			continue;
		copy = entry_copy(&sighting.entry);
		sighting.entry = *copy;
		g_ptr_array_add(contender->copies, copy);
		g_array_append_val(contender->sightings, sighting);
	}
	return contender;
}

static int compare_contenders(const void *left, const void *right, void *context G_GNUC_UNUSED)
{
	const struct contender *a = left, *b = right;

	if (a->size != b->size)
		return a->size > b->size ? -1 : 1;
	return strcmp(a->path, b->path);
}

static struct contender *last_leader(const struct contest *contest)
{
	return g_tree_node_key(g_tree_node_last(contest->leaders));
}

static int enter(void *context, const struct trail *trail, struct error *error G_GNUC_UNUSED)
{
	struct contest *contest = context;
	uint64_t size = 0;

	for (size_t i = 0; i < trail->count; i++)
		size = MAX(size, trail->sightings[i].entry.size);
	if (size < contest->criteria->min_size)
		return 0;
	g_tree_insert(contest->leaders, contender_new(trail, size), NULL);
	if ((uint64_t)g_tree_nnodes(contest->leaders) > contest->places)
		g_tree_remove(contest->leaders, last_leader(contest));
	/* From here on the sweep skips the shards that have nothing so large. */
	if ((uint64_t)g_tree_nnodes(contest->leaders) == contest->places)
		contest->criteria->min_size = last_leader(contest)->size;
	return 0;
}

int largest_files(struct search *search, uint64_t count, trail_visit_fn visit, void *context,
		  struct error *error)
{
	g_autoptr(GTree) leaders = g_tree_new_full(compare_contenders, NULL, contender_free, NULL);
	int rc;

	search->criteria->types &= TYPE_BIT(DT_REG);
	rc = search_sweep(search, enter, &(struct contest){ search->criteria, count, leaders },
			  error);
	for (GTreeNode *node = g_tree_node_first(leaders); rc == 0 && node;
	     node = g_tree_node_next(node)) {
		const struct contender *leader = g_tree_node_key(node);

		rc = visit(context,
			   &(struct trail){ leader->path, (const void *)leader->sightings->data,
					    leader->sightings->len },
			   error);
	}
	return rc;
}
