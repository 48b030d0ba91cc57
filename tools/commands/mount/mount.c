#include "fs/mount.h"

#include <poll.h>
#include <signal.h>
#include <sys/signalfd.h>

#include "fs/point.h"
#include "store/base/file.h"
#include "tools/commands/mount/detach.h"
#include "tools/commands/mount/group.h"

static int block_ending_signals(void)
{
	sigset_t signals;

	sigemptyset(&signals);
	sigaddset(&signals, SIGINT);
	sigaddset(&signals, SIGTERM);
	sigaddset(&signals, SIGHUP);
	pthread_sigmask(SIG_BLOCK, &signals, NULL);
	return signalfd(-1, &signals, SFD_CLOEXEC);
}

static int serve(struct invocation *call, const char *point, const struct mount_options *options,
		 struct detachment *detachment, struct error *error)
{
	SCOPED(store_release) struct store *store = NULL;
	SCOPED(file_close) int signal_fd = block_ending_signals();
	struct mount *mount;
	int rc = invocation_open_store(call, call->arguments[0], 0, &store, error);

	if (rc == 0)
		rc = mount_start(store, point, options, call->job, &mount, error);
	if (rc != 0)
		return rc;
	if (detachment->in_daemon)
		detach_finish(detachment);
	while (poll((struct pollfd[]){ { signal_fd, POLLIN, 0 },
				       { mount_ended_fd(mount), POLLIN, 0 } },
		    2, -1) < 0)
		continue;
	mount_stop(mount);
	return STATUS_DONE;
}

static int run(struct invocation *call, struct error *error)
{
	SCOPED(mount_options_release) struct mount_options options = { 0 };
	struct detachment detachment = { 0 };
	g_autofree char *point = NULL;
	int rc = mount_options_parse(option_texts(call, "options"), &options, error);

	if (rc == 0)
		rc = point_prepare(call->arguments[0], call->arguments[1], &options, &point, error);
	if (rc < 0)
		return rc;
	if (!option_given(call, "foreground")) {
		rc = detach_begin(&detachment, error);
		if (!detachment.in_daemon)
			return rc;
	}
	return serve(call, point, &options, &detachment, error);
}

static const struct option_spec options[] = {
	{ "foreground", 'f', NULL, "stay in the foreground, and log to stderr" },
	{ "options", 'o', "OPTIONS",
	  "allow_other, nosymfollow, nonempty, or others of mount.fuse3(8)" },
	{ 0 },
};

const struct command mount_command = {
	.name = "mount",
	.usage = "STORE MNT",
	.summary = "show every version under MNT, read-only",
	.details =
		"MNT holds current, v<N>, tags/, at/ and history/. Returns once the mount answers.",
	.examples = "varve mount ~/notes.varve ~/history\n",
	.options = options,
	.min_arguments = 2,
	.max_arguments = 2,
	.run = run,
};
