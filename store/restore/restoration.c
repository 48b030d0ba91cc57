#include "store/restore/restoration.h"

bool restoration_has_ended(struct restoration *restoration)
{
	struct error error;

	if (job_check(restoration->job, &error) < 0)
		failure_record(&restoration->failure, &error);
	return restoration->failure.happened;
}

void restoration_lose(struct restoration *restoration, const char *directory, const char *name,
		      struct error *error)
{
	g_autofree char *path =
		g_build_filename(restoration->options->destination, directory, name, NULL);
	const int code = error->code;

	if (code != -ECANCELED)
		error_describe_context(error, "cannot restore %s", path);
	if (code == -ECANCELED || code == -ENOSPC || code == -EDQUOT || code == -EROFS) {
		failure_record(&restoration->failure, error);
		return;
	}
	job_warn(restoration->job, "%s", error->message);
	restoration->result->failed++;
	restoration->result->damaged += code == -EBADMSG;
}
