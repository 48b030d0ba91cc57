#include "fs/mount.h"

#include "fs/mountpoint.h"
#include "store/base/mount_table.h"
#include "store/base/path.h"
#include "store/publish/snapshot_headers.h"
#include "tools/cli/output.h"
#include "tools/commands/commands.h"
#include "tools/commands/mount/daemonize.h"
#include "tools/commands/publish/daemon.h"

static void show_version(void *process_record, uint64_t number)
{
	process_record_set_version(process_record, number);
}

/* Refuses a mount on @mountpoint that would hide @needed, which may be NULL. */
static int check_not_hidden(const char *needed, const char *mountpoint, struct error *error)
{
	g_autofree char *resolved =
		needed && g_path_is_absolute(needed) ? mounts_resolve(needed) : NULL;

	if (resolved && path_is_within(resolved, mountpoint))
		return error_set(error, -EINVAL,
				 "a mount on %s would hide %s; mount somewhere else", mountpoint,
				 needed);
	return 0;
}

/* Checks the store's volumes, and the sources and remotes of the processes that run on it. */
static int check_store_not_hidden(struct store *store, const char *mountpoint, struct error *error)
{
	g_auto(GStrv) volumes = volumes_directories(store_volumes(store));
	g_autoptr(GPtrArray) processes = process_registry_list(store_path(store));
	int rc = 0;

	for (char **volume = volumes; rc == 0 && *volume; volume++)
		rc = check_not_hidden(*volume, mountpoint, error);
	for (guint i = 0; rc == 0 && i < processes->len; i++) {
		const struct process_status *process = processes->pdata[i];

		rc = check_not_hidden(process->source, mountpoint, error);
		if (rc == 0)
			rc = check_not_hidden(process->remote, mountpoint, error);
	}
	return rc;
}

/* This may be meant, as when a directory is replaced by its history, so it is not refused. */
static void warn_of_hidden_source(struct store *store, const char *mountpoint, struct job *job)
{
	SCOPED(snapshot_origin_release) struct snapshot_origin origin = { 0 };
	SCOPED(version_release) struct version *version = NULL;
	g_auto(GStrv) sources = NULL;
	struct catalog_head head;
	struct error ignored;

	if (catalog_head(store_catalog(store), &head, &ignored) < 0 ||
	    catalog_version(store_catalog(store), head.current, VERSION_KEPT, &version, &ignored) <
		    0)
		return;
	origin = snapshot_origin_of(version);
	sources = g_strsplit(origin.source ? origin.source : "", "\n", -1);
	for (char **source = sources; *source; source++) {
		if (**source == '/' && path_is_within(*source, mountpoint))
			job_warn(job,
				 "this mount hides %s, the source of the newest version; "
				 "'varve unmount' brings it back",
				 *source);
	}
}

static int serve(struct daemon *daemon, const char *mountpoint, struct mount_options *options,
		 struct daemonization *daemonization, struct error *error)
{
	struct mount *mount = NULL;
	int rc = daemon_open(daemon, mountpoint, error);

	if (rc == 0)
		rc = check_store_not_hidden(daemon->store, mountpoint, error);
	if (rc < 0)
		return rc;
	warn_of_hidden_source(daemon->store, mountpoint, &daemon->job);
	options->on_current = show_version;
	options->context = reporter_process_record(background_reporter(daemon->background));
	rc = mount_start(daemon->store, mountpoint, options, daemon->call->job, &mount, error);
	if (rc == 0)
		rc = daemon_start(daemon, error);
	if (rc == 0 && daemonization->in_daemon) {
		daemon_use_syslog(daemon);
		daemonize_finish(daemonization);
	}
	if (rc == 0)
		rc = daemon_run(daemon, mount_ended_fd(mount), error);
	mount_stop(mount);
	return rc;
}

/* The user named none, so it may have to be made. */
static int make_default_mountpoint(const char *path, struct error *error)
{
	if (g_mkdir_with_parents(path, 0755) < 0 && errno != ENOTCONN)
		return error_from_errno(error, "cannot make the directory %s", path);
	output_notice("the mount point is %s", path);
	return 0;
}

static int run(struct invocation *call, struct error *error)
{
	SCOPED(mount_options_release) struct mount_options options = { 0 };
	SCOPED(daemon_release) struct daemon daemon = { 0 };
	struct daemonization daemonization = { 0 };
	g_autofree char *mountpoint = NULL;
	int rc = daemon_prepare(&daemon, call, option_text(call, "watch"), error);

	if (rc == 0)
		rc = mount_options_parse(option_texts(call, "options"), &options, error);
	if (rc == 0 && call->form && call->short_count == 0)
		rc = make_default_mountpoint(call->arguments[1], error);
	if (rc == 0)
		rc = mountpoint_prepare(call->arguments[0], call->arguments[1], &options,
					&mountpoint, error);
	if (rc == 0)
		rc = check_not_hidden(daemon.source, mountpoint, error);
	if (rc == 0)
		rc = check_not_hidden(daemon.remote, mountpoint, error);
	if (rc < 0)
		return rc;
	if (!option_given(call, "foreground")) {
		rc = daemonize_begin(&daemonization, error);
		if (!daemonization.in_daemon)
			return rc < 0 ? rc : daemonization.exit_status;
	}
	return serve(&daemon, mountpoint, &options, &daemonization, error);
}

static const struct option_spec options[] = {
	{ "foreground", 'f', NULL, "stay in the foreground, and log to stderr instead of syslog" },
	{ "options", 'o', "OPTIONS",
	  "allow_other, nosymfollow, nonempty, or others of mount.fuse3(8)" },
	{ "watch", 0, "DIR", "publish DIR whenever it changes" },
	DAEMON_OPTIONS,
	{ 0 },
};

const struct command mount_command = {
	.name = "mount",
	.usage = "STORE MNT",
	.summary = "show every version under MNT, read-only",
	.details =
		"MNT holds current, v<N>, tags/, at/ and history/. Returns once the mount "
		"answers,\n"
		"and has caught up with DIR and REMOTE. With either, it creates STORE if that is\n"
		"absent or empty. Unmounting it, or SIGTERM, publishes what is pending.",
	.examples = "varve mount ~/notes.varve ~/history\n"
		    "varve mount ~/notes.varve ~/history --watch ~/notes\n"
		    "varve mount /srv/site.varve /srv/site --sync s3://team/site --on-publish "
		    "'nginx -s reload'\n",
	.options = options,
	.min_arguments = 2,
	.max_arguments = 2,
	.short_forms = SHORT_FORMS(
		{ .usage = "[MNT]", .creates_store = true, .directory_option = "watch" }),
	.run = run,
};
