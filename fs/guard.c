#include "fs/guard.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>
#include <unistd.h>

#include "store/base/file.h"

/* The usual mount of fusectl, or for root one that no one else sees. */
static int open_abort_file(dev_t device)
{
	g_autofree char *name = g_strdup_printf("%u/abort", minor(device));
	g_autofree char *path = g_strconcat("/sys/fs/fuse/connections/", name, NULL);
	SCOPED(file_close) int context = -1, control = -1;
	const int fd = open(path, O_WRONLY | O_CLOEXEC);

	if (fd >= 0)
		return fd;
	context = fsopen("fusectl", FSOPEN_CLOEXEC);
	if (context >= 0 && fsconfig(context, FSCONFIG_CMD_CREATE, NULL, NULL, 0) == 0)
		control = fsmount(context, FSMOUNT_CLOEXEC, 0);
	return control < 0 ? -1 : openat(control, name, O_WRONLY | O_CLOEXEC);
}

/* The kernel sends the signal when the parent thread dies, whatever became of the others. */
static _Noreturn void stand_guard(int abort_fd, pid_t parent)
{
	sigset_t signals;
	int received;

	sigfillset(&signals);
	sigprocmask(SIG_SETMASK, &signals, NULL);
	dup2(abort_fd, 0);
	closefrom(1);
	prctl(PR_SET_NAME, "guard");
	prctl(PR_SET_PDEATHSIG, SIGUSR2);
	sigemptyset(&signals);
	sigaddset(&signals, SIGUSR2);
	if (getppid() == parent)
		sigwait(&signals, &received);
	_exit(write(0, "1", 1) != 1);
}

pid_t guard_start(dev_t device)
{
	SCOPED(file_close) int abort_fd = open_abort_file(device);
	const pid_t parent = getpid();
	const pid_t guard = abort_fd < 0 ? -1 : fork();

	if (guard == 0)
		stand_guard(abort_fd, parent);
	return MAX(guard, 0);
}

void guard_stop(pid_t guard)
{
	if (guard > 0 && kill(guard, SIGKILL) == 0)
		waitpid(guard, NULL, 0);
}
