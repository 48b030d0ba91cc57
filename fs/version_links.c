#include "fs/version_links.h"

#include <inttypes.h>

#include "fs/stored_directory.h"
#include "store/core/version_names.h"
#include "store/text/times.h"
#include "store/tree/directory.h"

/* Checks that the top directory of version @number can be read. */
static int check_top(struct store *store, uint64_t number, struct error *error)
{
	SCOPED(version_release) struct version *version = NULL;
	SCOPED(shared_release) const struct shard *shard = NULL;
	int rc = version_pin(store, number, &version, error);

	if (rc < 0)
		return rc;
	rc = directory_shard(store_objects(store), &version->tree->subtree, 0, &shard, error);
	locks_unpin(store_locks(store), number);
	return rc;
}

/*
 * Moves @number back to the newest version whose top directory can be read. If there is none,
 * @number stays as it is, and its readers get EIO.
 */
static void fall_back_to_readable(struct filesystem *fs, uint64_t *number,
				  const struct error *damage)
{
	uint64_t older = *number;
	struct error error;

	while (catalog_version_before(store_catalog(fs->store), older, 1, &older, &error) == 0 &&
	       older && check_top(fs->store, older, &error) < 0)
		continue;
	if (atomic_exchange(&fs->damaged_version, *number) != *number)
		job_warn(fs->job,
			 "WARNING: v%" PRIu64 " is damaged (%s); current %s v%" PRIu64
			 "; run 'varve verify'",
			 *number, damage->message,
			 older ? "is" : "finds no whole version, and stays",
			 older ? older : *number);
	if (older)
		*number = older;
}

int version_links_current(struct filesystem *fs, uint64_t *number, struct error *error)
{
	struct catalog_head head = { 0 };
	int rc;

	/* A publish and a gc may remove the version before it is pinned; then try the new one. */
	do {
		*number = head.current;
		rc = catalog_head(store_catalog(fs->store), &head, error);
		if (rc < 0 || head.current == *number)
			return rc;
		rc = check_top(fs->store, head.current, error);
	} while (rc == -ENOENT);
	*number = head.current;
	if (rc == -EBADMSG)
		fall_back_to_readable(fs, number, error);
	return 0;
}

/* Sets @number to 0 if @name points nowhere. */
static int resolve(struct filesystem *fs, const struct node *parent, const char *name,
		   uint64_t *number, struct error *error)
{
	struct catalog *catalog = store_catalog(fs->store);
	struct timespec time;

	*number = 0;
	if (parent->kind == NODE_TAGS)
		return catalog_tag(catalog, name, number, error);
	if (parent->kind == NODE_AT && time_parse(name, time_now(), TIME_END, &time, error) == 0)
		return catalog_version_at(catalog, time, number, error);
	if (parent->kind == NODE_ROOT && strcmp(name, NAME_CURRENT) == 0)
		return version_links_current(fs, number, error);
	return 0;
}

static struct node *find_directory(struct filesystem *fs, const char *name)
{
	SCOPED(shared_release)
	const struct directory_location *top = directory_location_new(0, NULL, "", "");

	if (strcmp(name, NAME_TAGS) == 0)
		return filesystem_virtual_directory(fs, fs->root, NODE_TAGS, name, NULL);
	if (strcmp(name, NAME_AT) == 0)
		return filesystem_virtual_directory(fs, fs->root, NODE_AT, name, NULL);
	return strcmp(name, NAME_HISTORY) == 0
		       ? filesystem_virtual_directory(fs, fs->root, NODE_HISTORY, name, top)
		       : NULL;
}

int version_links_lookup(struct filesystem *fs, struct node *parent, const char *name,
			 struct node **child, struct error *error)
{
	uint64_t number, tried = 0;
	int rc;

	if (parent->kind == NODE_ROOT && stored_directory_parse_name(name, &number))
		return stored_directory_open(fs, name, number, child, error);
	if (parent->kind == NODE_ROOT && (*child = find_directory(fs, name)))
		return 0;
	/* If gc drops the version in between, the name may by now point at another. */
	for (; (rc = resolve(fs, parent, name, &number, error)) == 0; tried = number) {
		if (number == tried)
			return error_set(error, -ENOENT, "%s names no version", name);
		rc = virtual_directory_link(fs, parent, name, number, "", child, error);
		if (rc != -ENOENT)
			break;
	}
	return rc;
}

static int fill_tags(struct catalog *catalog, struct virtual_directory_builder *builder,
		     struct error *error)
{
	g_autoptr(GPtrArray) tags = NULL;
	const int rc = catalog_tags(catalog, &tags, error);

	for (guint i = 0; rc == 0 && i < tags->len; i++)
		virtual_directory_add(builder, ((const struct tag *)tags->pdata[i])->name, S_IFLNK);
	return rc;
}

static void fill_root(const GArray *versions, struct virtual_directory_builder *builder)
{
	for (guint i = 0; i < versions->len; i++) {
		const uint64_t number = g_array_index(versions, struct version_time, i).number;
		g_autofree char *name = g_strdup_printf("v%" PRIu64, number);

		virtual_directory_add_version(builder, name, S_IFDIR, number);
	}
	if (versions->len)
		virtual_directory_add(builder, NAME_CURRENT, S_IFLNK);
	virtual_directory_add(builder, NAME_TAGS, S_IFDIR);
	virtual_directory_add(builder, NAME_AT, S_IFDIR);
	virtual_directory_add(builder, NAME_HISTORY, S_IFDIR);
}

static int compare_times(const void *a, const void *b)
{
	return time_compare(((const struct version_time *)a)->time,
			    ((const struct version_time *)b)->time);
}

/*
 * Lists at/. A version's name is its time to the second, if looking that name up finds the same
 * version. Otherwise, as when two versions share a second, it is the full ISO time.
 */
static void fill_times(GArray *array, struct virtual_directory_builder *builder)
{
	const struct version_time *versions = (const void *)array->data;

	g_array_sort(array, compare_times);
	for (guint i = 0; i < array->len; i++) {
		const struct timespec time = versions[i].time;
		const struct timespec *next = i + 1 < array->len ? &versions[i + 1].time : NULL;
		struct time_text name = time_format(time);
		struct timespec parsed;
		struct error ignored;

		if (next && time_compare(*next, time) == 0)
			continue;
		g_strdelimit(name.text, " ", 'T');
		if ((next && next->tv_sec == time.tv_sec) ||
		    time_parse(name.text, time, TIME_END, &parsed, &ignored) < 0 ||
		    parsed.tv_sec != time.tv_sec)
			name = time_format_iso(time);
		virtual_directory_add_version(builder, name.text, S_IFLNK, versions[i].number);
	}
}

int version_links_fill(struct filesystem *fs, const struct node *directory,
		       struct virtual_directory_builder *builder, struct error *error)
{
	struct catalog *catalog = store_catalog(fs->store);
	g_autoptr(GArray) versions = NULL;
	int rc;

	if (directory->kind == NODE_TAGS)
		return fill_tags(catalog, builder, error);
	rc = catalog_versions(catalog, VERSION_KEPT, &versions, error);
	if (rc == 0 && directory->kind == NODE_AT)
		fill_times(versions, builder);
	else if (rc == 0)
		fill_root(versions, builder);
	return rc;
}
