#include "store/search/search.h"

void search_note_missed(struct search *search, const char *path, struct range range,
			const struct error *cause)
{
	g_autofree char *versions = selection_format(search->selection, &range, 1);

	search->missed++;
	search->found_damage |= cause->code == -EBADMSG;
	job_warn(search->job, "cannot search %s in %s: %s", *path ? path : "the top directory",
		 versions, cause->message);
}
