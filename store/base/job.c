#include "store/base/job.h"

#include <stdarg.h>

void job_warn(struct job *job, const char *format, ...)
{
	g_autofree char *message = NULL;
	va_list arguments;

	if (!job->warn)
		return;
	va_start(arguments, format);
	message = g_strdup_vprintf(format, arguments);
	va_end(arguments);
	job->warn(job->context, message);
}

int job_check(struct job *job, struct error *error)
{
	return job->cancelled ? error_set(error, -ECANCELED, "interrupted") : 0;
}

void failure_record(struct failure *failure, const struct error *error)
{
	if (!atomic_exchange(&failure->happened, true))
		failure->error = *error;
}

int failure_result(const struct failure *failure, struct error *error)
{
	if (!failure->happened)
		return 0;
	*error = failure->error;
	return error_code(error->code);
}
