#include "store/base/byte_reader.h"
#include "store/base/cache.h"
#include "tests/unit/fixture.h"

static void varints_round_trip_and_only_the_shortest_form_decodes(void **state G_GNUC_UNUSED)
{
	static const int64_t values[] = { 0, 1, -1, 63, -64, 64, 1LL << 40, INT64_MAX, INT64_MIN };
	static const char *const bad[] = { "\x80", "\xff\xff\xff\xff\xff\xff\xff\xff\xff\x02",
					   "\x80\x80\x80\x80\x80\x80\x80\x80\x80\x81\x01" };
	SCOPED(buffer_release) struct buffer bytes = BUFFER_INIT;
	struct reader reader;

	for (size_t i = 0; i < G_N_ELEMENTS(values); i++)
		buffer_put_signed(&bytes, values[i]);
	reader = reader_of(buffer_span(&bytes));
	for (size_t i = 0; i < G_N_ELEMENTS(values); i++)
		assert_int_equal(reader_signed(&reader), values[i]);
	assert_true(reader_finished(&reader));
	for (size_t i = 0; i <= G_N_ELEMENTS(bad); i++) {
		reader = reader_of(i < G_N_ELEMENTS(bad) ? span_of_text(bad[i])
							 : span_of("\x81", 2));
		reader_varint(&reader);
		assert_true(reader.failed);
	}
}

static void a_long_message_keeps_its_cause(void **state G_GNUC_UNUSED)
{
	g_autofree char *path = g_strnfill(5000, 'p');
	struct error error;

	errno = EACCES;
	assert_int_equal(error_from_errno(&error, "cannot read %s", path), -EACCES);
	assert_true(g_str_has_prefix(error.message, "cannot read ppp"));
	assert_true(g_str_has_suffix(error.message, "ppp: Permission denied"));
}

struct loads {
	struct cache *cache;
	atomic_uint count;
	bool failing;
};

static int load_kilobyte(void *context, const void **value, struct error *error)
{
	struct loads *loads = context;

	loads->count++;
	if (loads->failing)
		return error_set(error, -EIO, "failing");
	g_usleep(1000);
	*value = shared_new(1024);
	return 0;
}

static int get(struct loads *loads, uint64_t key)
{
	SCOPED(shared_release) const void *value = NULL;
	struct error error;

	return cache_get(loads->cache, &(struct cache_key){ .detail = key }, load_kilobyte, loads,
			 &value, &error);
}

static void get_first(void *loads)
{
	get(loads, 0);
}

struct large_loads {
	struct cache *cache;
	atomic_uint started, under_way, excess, failures;
};

static int load_large(void *context, const void **value, struct error *error G_GNUC_UNUSED)
{
	struct large_loads *loads = context;

	loads->excess += ++loads->under_way > 2;
	g_usleep(2000);
	*value = shared_new(1024);
	loads->under_way--;
	return 0;
}

static void get_large(void *argument)
{
	struct large_loads *loads = argument;
	SCOPED(shared_release) const void *value = NULL;
	struct error error;

	loads->failures +=
		cache_get_sized(loads->cache, &(struct cache_key){ .detail = loads->started++ },
				1024, load_large, loads, &value, &error) != 0;
}

static void
large_loads_take_half_the_cache_however_many_readers_there_are(void **state G_GNUC_UNUSED)
{
	struct large_loads loads = { .cache = cache_new(4096) };
	struct pool *pool = pool_new(16);
	struct task_group group = { 0 };

	for (unsigned i = 0; i < 64; i++)
		pool_spawn(pool, &group, get_large, &loads);
	pool_wait(pool, &group);
	assert_int_equal(loads.excess, 0);
	assert_int_equal(loads.failures, 0);
	pool_free(pool);
	cache_free(loads.cache);
}

static void the_cache_loads_once_keeps_no_failure_and_evicts_the_least_used(void **state)
{
	struct pool *pool = ((struct fixture *)*state)->job.pool;
	struct loads loads = { cache_new(4000), 0, true };
	struct task_group group = { 0 };

	assert_int_equal(get(&loads, 0), -EIO);
	loads.failing = false;
	for (int i = 0; i < 16; i++)
		pool_spawn(pool, &group, get_first, &loads);
	pool_wait(pool, &group);
	assert_int_equal(loads.count, 2);
	for (uint64_t key = 1; key <= 10; key++) {
		get(&loads, key);
		get(&loads, 0);
	}
	assert_int_equal(loads.count, 12);
	get(&loads, 1);
	assert_int_equal(loads.count, 13);
	cache_free(loads.cache);
}

static void a_cache_grows_only_for_what_is_wanted_again(void **state G_GNUC_UNUSED)
{
	struct loads loads = { .cache = cache_new_growing(4000, 16000) };

	for (uint64_t key = 1; key <= 10; key++)
		get(&loads, key);
	assert_null(cache_peek(loads.cache, &(struct cache_key){ .detail = 5 }));
	for (uint64_t i = 0; i < 30; i++)
		get(&loads, 1 + i % 10);
	assert_int_equal(loads.count, 17);
	for (uint64_t i = 0; i < 40; i++)
		get(&loads, 101 + i % 20);
	assert_int_equal(loads.count, 57);
	cache_free(loads.cache);
}

static int load_and_clear(void *loads, const void **value, struct error *error)
{
	cache_clear(((struct loads *)loads)->cache);
	return load_kilobyte(loads, value, error);
}

static void a_value_that_was_loading_during_a_clear_is_not_kept(void **state G_GNUC_UNUSED)
{
	struct loads loads = { .cache = cache_new(4000) };
	SCOPED(shared_release) const void *value = NULL;
	const struct cache_key key = { 0 };
	struct error error;

	assert_ok(cache_get(loads.cache, &key, load_and_clear, &loads, &value, &error), &error);
	assert_non_null(value);
	assert_null(cache_peek(loads.cache, &key));
	cache_free(loads.cache);
}

struct branch {
	struct pool *pool;
	unsigned height, leaves;
};

static void count_leaves(void *argument)
{
	struct branch *branch = argument;
	struct task_group group = { 0 };
	struct branch below[3];

	branch->leaves = branch->height == 0;
	if (branch->height == 0)
		return;
	for (size_t i = 0; i < G_N_ELEMENTS(below); i++) {
		below[i] = (struct branch){ branch->pool, branch->height - 1, 0 };
		pool_spawn(branch->pool, &group, count_leaves, &below[i]);
	}
	pool_wait(branch->pool, &group);
	for (size_t i = 0; i < G_N_ELEMENTS(below); i++)
		branch->leaves += below[i].leaves;
}

static void tasks_that_wait_for_tasks_finish_on_any_number_of_threads(void **state G_GNUC_UNUSED)
{
	for (unsigned threads = 1; threads <= 16; threads *= 2) {
		struct branch top = { pool_new(threads), 8, 0 };

		count_leaves(&top);
		assert_int_equal(top.leaves, 6561);
		pool_free(top.pool);
	}
}

static void count_run(void *runs)
{
	++*(unsigned *)runs;
}

static void a_helper_runs_one_task_at_a_time_and_only_of_its_group(void **state G_GNUC_UNUSED)
{
	struct task_group ours = { 0 }, theirs = { 0 };
	unsigned our_runs = 0, their_runs = 0;
	struct pool *pool = pool_new(1);

	pool_spawn(pool, &theirs, count_run, &their_runs);
	pool_spawn(pool, &ours, count_run, &our_runs);
	pool_spawn(pool, &ours, count_run, &our_runs);
	for (unsigned i = 1; i <= 2; i++) {
		assert_true(pool_help(pool, &ours));
		assert_int_equal(our_runs, i);
	}
	assert_false(pool_help(pool, &ours));
	assert_int_equal(their_runs, 0);
	pool_wait(pool, &theirs);
	pool_free(pool);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(varints_round_trip_and_only_the_shortest_form_decodes),
		cmocka_unit_test(a_long_message_keeps_its_cause),
		cmocka_unit_test(large_loads_take_half_the_cache_however_many_readers_there_are),
		FIXTURE_TEST(the_cache_loads_once_keeps_no_failure_and_evicts_the_least_used),
		cmocka_unit_test(a_cache_grows_only_for_what_is_wanted_again),
		cmocka_unit_test(a_value_that_was_loading_during_a_clear_is_not_kept),
		cmocka_unit_test(tasks_that_wait_for_tasks_finish_on_any_number_of_threads),
		cmocka_unit_test(a_helper_runs_one_task_at_a_time_and_only_of_its_group),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
