#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>

#include "config.h"
#include "store/base/current_job.h"
#include "store/base/heap.h"
#include "tools/cli/help.h"
#include "tools/cli/hints.h"
#include "tools/cli/output.h"
#include "tools/cli/pager.h"
#include "tools/cli/progress.h"
#include "tools/cli/short_form.h"
#include "tools/cli/suggestion.h"
#include "tools/commands/commands.h"

static void raise_limit(int resource, rlim_t wanted)
{
	struct rlimit limit;

	if (getrlimit((__rlimit_resource_t)resource, &limit) == 0 && limit.rlim_cur < wanted) {
		limit.rlim_cur = MIN(wanted, limit.rlim_max);
		setrlimit((__rlimit_resource_t)resource, &limit);
	}
}

/* Each level of a deep tree takes a descriptor and some stack, on whichever thread walks it. */
static void prepare_process(void)
{
	pthread_attr_t attributes;

	raise_limit(RLIMIT_NOFILE, 65536);
	raise_limit(RLIMIT_STACK, POOL_STACK_BYTES);
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, POOL_STACK_BYTES);
	pthread_setattr_default_np(&attributes);
	pthread_attr_destroy(&attributes);
	heap_configure(pool_available_cpus());
	heap_prefer_huge_pages();
	/* A limit on file sizes is then an error like a full disk. */
	signal(SIGXFSZ, SIG_IGN);
	/* A closed pipe ends a listing quietly, even if our parent ignores the signal. */
	signal(SIGPIPE, SIG_DFL);
}

static int look_up_command(const char *name, const struct command **found, struct error *error)
{
	struct suggestion suggestion = { .typed = name };

	for (const struct command_group *group = command_groups; group->title; group++) {
		for (const struct command *const *command = group->commands; *command; command++) {
			*found = *command;
			if (strcmp((*command)->name, name) == 0)
				return 0;
			suggestion_consider(&suggestion, (*command)->name);
		}
	}
	if (hint_for_command(name))
		suggestion.best = hint_for_command(name);
	if (suggestion.best)
		return error_set(error, -EINVAL, "there is no command '%s'; did you mean '%s'?",
				 name, suggestion.best);
	return error_set(error, -EINVAL, "there is no command '%s'; 'varve --help' lists them",
			 name);
}

static int run_for_user(struct invocation *call, struct error *error)
{
	struct pager *pager = call->command->is_paged ? pager_open() : NULL;
	int rc;

	call->job->may_prompt = true;
	current_job_set(call->job);
	rc = call->form && call->form->run ? call->form->run(call, error)
					   : call->command->run(call, error);
	current_job_set(NULL);
	pager_close(pager);
	return rc;
}

/* A line that fits no short form fails as the long form, whose error then gets what help there is.
 */
static int expand_and_run(struct invocation *call, struct error *error)
{
	struct error misfit;
	int rc;

	short_form_expand(call, &misfit);
	rc = call->form ? 0 : invocation_check_count(call, error);
	if (rc == 0)
		rc = run_for_user(call, error);
	if (rc == -ENOENT || rc == -EINVAL)
		hint_at_arguments(call, misfit.message, error);
	return rc;
}

static int run_command(int argc, char **argv, struct error *error)
{
	const struct command *command;
	struct invocation call;
	int rc = look_up_command(argv[0], &command, error);

	if (rc < 0)
		return rc;
	rc = invocation_parse(&call, command, argc, argv, error);
	if (rc == 0 && option_given(&call, "help"))
		help_print_command(command);
	else if (rc == 0)
		rc = expand_and_run(&call, error);
	if (rc == -EINVAL)
		hint_at_single_dash(command, argv, error);
	invocation_release(&call);
	return rc;
}

static int run(int argc, char **argv, struct error *error)
{
	if (argc == 0) {
		/* Still a failure, as for a script whose command was an empty variable. */
		help_print_overview(command_groups);
		return STATUS_FAILED;
	}
	if (g_strv_contains((const char *[]){ "--version", "-V", "version", NULL }, argv[0])) {
		puts("varve " PACKAGE_VERSION);
		return STATUS_DONE;
	}
	if (!g_strv_contains((const char *[]){ "--help", "-h", "help", NULL }, argv[0]))
		return run_command(argc, argv, error);
	if (argc > 1)
		return run_command(2, (char *[]){ argv[1], "--help", NULL }, error);
	help_print_overview(command_groups);
	return STATUS_DONE;
}

int main(int argc, char **argv)
{
	struct error error;
	int rc;

	prepare_process();
	rc = run(MAX(argc, 1) - 1, argv + 1, &error);
	if ((fflush(stdout) != 0 || ferror(stdout)) && rc >= 0)
		rc = error_from_errno(&error, "cannot write the output");
	if (rc >= 0)
		return rc;
	output_notice("%s", error.message);
	if (rc == -ECANCELED)
		progress_raise_pending_signal();
	return rc == -EBADMSG ? STATUS_DAMAGED : STATUS_FAILED;
}
