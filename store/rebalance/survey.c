#include "store/rebalance/survey.h"

static void look_at(struct volumes *volumes, const struct member *member, struct surveyed *surveyed)
{
	struct error problem;

	surveyed->member = member;
	surveyed->volume = volumes_find(volumes, member->id);
	if (!surveyed->volume)
		surveyed->problem = g_strdup_printf("%s has just been removed", member->location);
	else if (volume_check(surveyed->volume, &problem) < 0)
		surveyed->problem = g_strdup(problem.message);
	else
		surveyed->knows_space = volume_space(surveyed->volume, &surveyed->space);
}

int survey_take(struct store *store, struct survey *survey, struct error *error)
{
	uint32_t order[ROSTER_MAX_MEMBERS];
	int rc = roster_load(store_catalog(store), &survey->roster, error);

	if (rc == 0)
		rc = volumes_load(store_volumes(store), store_catalog(store), error);
	if (rc < 0)
		return rc;
	/* This makes the ring, after which the roster no longer changes. */
	roster_order(survey->roster, &(struct pack_name){ 0 }, order);
	survey->volumes = g_new0(struct surveyed, survey->roster->count);
	for (size_t i = 0; i < survey->roster->count; i++)
		look_at(store_volumes(store), &survey->roster->members[i], &survey->volumes[i]);
	return 0;
}

void survey_release(struct survey *survey)
{
	for (size_t i = 0; survey->volumes && i < survey->roster->count; i++)
		g_free(survey->volumes[i].problem);
	g_free(survey->volumes);
	roster_free(survey->roster);
	*survey = (struct survey){ 0 };
}

const struct surveyed *survey_usable(const struct survey *survey, uint32_t id)
{
	const struct member *member = roster_find(survey->roster, id);
	const struct surveyed *surveyed;

	if (!member || member->state == MEMBER_BORROWED)
		return NULL;
	surveyed = &survey->volumes[member - survey->roster->members];
	return surveyed->problem ? NULL : surveyed;
}
