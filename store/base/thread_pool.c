#include "store/base/thread_pool.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "store/base/current_job.h"
#include "store/base/heap.h"

struct pool_task {
	GList link;
	void (*run)(void *);
	void *argument;
	struct job *job;
};

struct pool {
	pthread_mutex_t mutex;
	pthread_cond_t changed;
	GQueue groups; /* those with queued tasks, oldest first */
	unsigned threads, started, numbered, sleeping;
	bool stopping;
	pthread_t workers[];
};

static _Thread_local unsigned thread_number;
static _Thread_local unsigned task_depth;

/* Runs the first task of @group. Called with the mutex, which it drops meanwhile. */
static void run_next(struct pool *pool, struct task_group *group)
{
	struct pool_task *task = g_queue_pop_head_link(&group->queued)->data;
	const unsigned outer_depth = task_depth;
	struct job *outer_job;

	if (g_queue_is_empty(&group->queued))
		g_queue_unlink(&pool->groups, &group->link);
	task_depth = group->depth;
	pthread_mutex_unlock(&pool->mutex);
	outer_job = current_job_set(task->job);
	task->run(task->argument);
	current_job_set(outer_job);
	g_free(task);
	pthread_mutex_lock(&pool->mutex);
	task_depth = outer_depth;
	if (--group->unfinished == 0)
		pthread_cond_broadcast(&pool->changed);
}

static void sleep_until_changed(struct pool *pool)
{
	pool->sleeping++;
	pthread_cond_wait(&pool->changed, &pool->mutex);
	pool->sleeping--;
}

static void *work(void *argument)
{
	struct pool *pool = argument;

	heap_prefer_huge_pages();
	pthread_mutex_lock(&pool->mutex);
	thread_number = ++pool->numbered;
	while (!pool->stopping) {
		if (pool->groups.head)
			run_next(pool, pool->groups.head->data);
		else
			sleep_until_changed(pool);
	}
	pthread_mutex_unlock(&pool->mutex);
	return NULL;
}

/* If no thread is to be had, the ones that wait do the work. Signals stay with the caller. */
static void start_worker(struct pool *pool)
{
	pthread_attr_t attributes;
	sigset_t all, before;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, POOL_STACK_BYTES);
	if (pthread_create(&pool->workers[pool->started], &attributes, work, pool) == 0)
		pool->started++;
	pthread_attr_destroy(&attributes);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
}

struct pool *pool_new(unsigned threads)
{
	struct pool *pool = g_malloc0(sizeof(*pool) + threads * sizeof(pthread_t));

	pthread_mutex_init(&pool->mutex, NULL);
	pthread_cond_init(&pool->changed, NULL);
	pool->threads = MAX(threads, 1);
	return pool;
}

void pool_free(struct pool *pool)
{
	if (!pool)
		return;
	pthread_mutex_lock(&pool->mutex);
	pool->stopping = true;
	pthread_cond_broadcast(&pool->changed);
	pthread_mutex_unlock(&pool->mutex);
	for (unsigned i = 0; i < pool->started; i++)
		pthread_join(pool->workers[i], NULL);
	pthread_cond_destroy(&pool->changed);
	pthread_mutex_destroy(&pool->mutex);
	g_free(pool);
}

unsigned pool_threads(const struct pool *pool)
{
	return pool->threads;
}

void pool_spawn(struct pool *pool, struct task_group *group, void (*run)(void *), void *argument)
{
	struct pool_task *task = g_new(struct pool_task, 1);

	*task = (struct pool_task){
		.link.data = task, .run = run, .argument = argument, .job = current_job()
	};
	pthread_mutex_lock(&pool->mutex);
	if (g_queue_is_empty(&group->queued)) {
		group->link = (GList){ .data = group };
		group->depth = task_depth + 1;
		g_queue_push_tail_link(&pool->groups, &group->link);
	}
	g_queue_push_tail_link(&group->queued, &task->link);
	group->unfinished++;
	if (pool->sleeping)
		pthread_cond_broadcast(&pool->changed);
	else if (pool->started + 1 < pool->threads)
		start_worker(pool);
	pthread_mutex_unlock(&pool->mutex);
}

/* A waiting thread takes no task shallower than those it awaits, which bounds its stack. */
static struct task_group *group_to_help(struct pool *pool, struct task_group *awaited)
{
	if (!g_queue_is_empty(&awaited->queued))
		return awaited;
	for (GList *link = pool->groups.head; link; link = link->next) {
		struct task_group *group = link->data;

		if (group->depth >= awaited->depth)
			return group;
	}
	return NULL;
}

bool pool_help(struct pool *pool, struct task_group *group)
{
	bool has_task;

	pthread_mutex_lock(&pool->mutex);
	has_task = !g_queue_is_empty(&group->queued);
	if (has_task)
		run_next(pool, group);
	pthread_mutex_unlock(&pool->mutex);
	return has_task;
}

void pool_wait(struct pool *pool, struct task_group *group)
{
	pthread_mutex_lock(&pool->mutex);
	while (group->unfinished) {
		struct task_group *next = group_to_help(pool, group);

		if (next)
			run_next(pool, next);
		else
			sleep_until_changed(pool);
	}
	pthread_mutex_unlock(&pool->mutex);
}

unsigned pool_thread_number(void)
{
	return thread_number;
}

/* cpu.max holds "QUOTA PERIOD", or "max PERIOD". */
static uint64_t cgroup_cpus(void)
{
	g_autofree char *membership = NULL, *path = NULL, *limit = NULL;
	uint64_t quota, period;
	char *group, *end;

	if (!g_file_get_contents("/proc/self/cgroup", &membership, NULL, NULL) ||
	    !(group = strstr(membership, "0::/")))
		return UINT64_MAX;
	group[strcspn(group, "\n")] = '\0';
	path = g_build_filename("/sys/fs/cgroup", group + strlen("0::"), "cpu.max", NULL);
	if (!g_file_get_contents(path, &limit, NULL, NULL))
		return UINT64_MAX;
	quota = g_ascii_strtoull(limit, &end, 10);
	period = g_ascii_strtoull(end, NULL, 10);
	return quota && period ? (quota + period - 1) / period : UINT64_MAX;
}

unsigned pool_available_cpus(void)
{
	const uint64_t quota = cgroup_cpus();
	cpu_set_t set;
	const unsigned allowed = sched_getaffinity(0, sizeof(set), &set) == 0
					 ? (unsigned)CPU_COUNT(&set)
					 : g_get_num_processors();

	return (unsigned)MIN(allowed, quota);
}
