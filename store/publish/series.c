#include "store/publish/series.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "store/text/times.h"

/* The intervals that rsnapshot rotates, oldest first. Within one, a higher number is older. */
static const char *const intervals[] = { "yearly.", "monthly.", "delta.",  "weekly.", "gamma.",
					 "daily.",  "beta.",	"hourly.", "alpha." };

/* Reads @count digits, which one of @separators may precede. */
static bool read_field(const char **text, const char *separators, size_t count, int *value)
{
	const char *digits = *text + (**text && strchr(separators, **text));

	if (strspn(digits, G_CSET_DIGITS) < count)
		return false;
	*value = 0;
	for (size_t i = 0; i < count; i++)
		*value = 10 * *value + digits[i] - '0';
	*text = digits + count;
	return true;
}

/* Returns the rest of @text, or NULL. */
static const char *read_date(const char *text, struct tm *date)
{
	int year, month, day;

	if (!read_field(&text, "", 4, &year) || !read_field(&text, "-_.", 2, &month) ||
	    !read_field(&text, "-_.", 2, &day) || year < 1970 || year > 2199 ||
	    !g_date_valid_dmy((GDateDay)day, (GDateMonth)month, (GDateYear)year))
		return NULL;
	*date = (struct tm){
		.tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day, .tm_isdst = -1
	};
	return text;
}

/* Returns the rest of @text, which is all of it unless it starts with a time of day. */
static const char *read_clock(const char *text, struct tm *date)
{
	const char *rest = text;
	int hour, minute, second = 0;

	if (!read_field(&rest, "T-_. ", 2, &hour) || !read_field(&rest, ":-_.h", 2, &minute))
		return text;
	read_field(&rest, ":-_.m", 2, &second);
	if (hour > 23 || minute > 59 || second > 60)
		return text;
	date->tm_hour = hour;
	date->tm_min = minute;
	date->tm_sec = second;
	return rest;
}

bool series_date_in_name(const char *name, struct tm *date, bool *is_utc)
{
	for (const char *start = name; *(start += strcspn(start, G_CSET_DIGITS));
	     start += strspn(start, G_CSET_DIGITS)) {
		const char *rest = read_date(start, date);

		if (rest && !g_ascii_isdigit(*(rest = read_clock(rest, date)))) {
			*is_utc = *rest == 'Z';
			return true;
		}
	}
	return false;
}

static bool is_number(const char *text)
{
	return *text && !text[strspn(text, G_CSET_DIGITS)];
}

/* v1, v2 and v2.1. */
static bool is_numbered(const char *name)
{
	return *name == 'v' && g_ascii_isdigit(name[1]) &&
	       !name[1 + strspn(name + 1, G_CSET_DIGITS ".")];
}

/* The position in intervals[] of a name such as daily.3, or -1. */
static int interval_of(const char *name)
{
	for (int i = 0; i < (int)G_N_ELEMENTS(intervals); i++) {
		if (g_str_has_prefix(name, intervals[i]) && is_number(name + strlen(intervals[i])))
			return i;
	}
	return -1;
}

static bool names_a_snapshot(const char *name)
{
	struct tm date;
	bool is_utc;

	return is_numbered(name) || interval_of(name) >= 0 ||
	       series_date_in_name(name, &date, &is_utc);
}

/* Returns, to g_free(), the name of the directory itself, be @path "." or a link like "latest". */
static char *own_name(const char *path)
{
	char resolved[PATH_MAX];

	return g_path_get_basename(realpath(path, resolved) ? resolved : path);
}

int series_find_in(const char *folder, char ***paths, struct error *error)
{
	g_autoptr(GPtrArray) members = g_ptr_array_new_null_terminated(1, g_free, true);
	g_autofree char *folder_name = own_name(folder), *stranger = NULL;
	g_autoptr(GDir) directory = g_dir_open(folder, 0, NULL);

	*paths = NULL;
	if (!directory || names_a_snapshot(folder_name))
		return 0;
	for (const char *name; (name = g_dir_read_name(directory));) {
		g_autofree char *path = g_build_filename(folder, name, NULL);
		struct stat status;

		if (*name == '.' || strcmp(name, "lost+found") == 0 || lstat(path, &status) < 0 ||
		    S_ISLNK(status.st_mode))
			continue;
		if (S_ISDIR(status.st_mode) && names_a_snapshot(name))
			g_ptr_array_add(members, g_steal_pointer(&path));
		else if (!stranger)
			stranger = g_strdup(name);
	}
	if (members->len && stranger)
		return error_set(
			error, -EINVAL,
			"%s holds snapshots, but also %s; name the snapshots, or give --whole "
			"to import it as one",
			folder, stranger);
	if (members->len)
		*paths = (char **)g_ptr_array_free(g_steal_pointer(&members), false);
	return 0;
}

static struct series_item *item_new(const char *path, struct timespec mtime)
{
	struct series_item *item = g_new0(struct series_item, 1);
	struct tm date;
	bool is_utc;

	item->path = g_strdup(path);
	item->name = own_name(path);
	if (series_date_in_name(item->name, &date, &is_utc)) {
		item->stamp = g_strdup_printf("%d%02d%02dT%02d%02d%02d", date.tm_year + 1900,
					      date.tm_mon + 1, date.tm_mday, date.tm_hour,
					      date.tm_min, date.tm_sec);
		item->time.tv_sec = is_utc ? timegm(&date) : mktime(&date);
	} else {
		item->stamp =
			g_strdup_printf("%" PRId64 "+%09ld", (int64_t)mtime.tv_sec, mtime.tv_nsec);
		item->time = mtime;
	}
	return item;
}

static void item_free(void *pointer)
{
	struct series_item *item = pointer;

	g_free(item->path);
	g_free(item->name);
	g_free(item->stamp);
	g_free(item);
}

static const struct series_item *item_at(const void *slot)
{
	return *(const struct series_item *const *)slot;
}

static int by_number(const void *a, const void *b)
{
	return strverscmp(item_at(a)->name, item_at(b)->name);
}

static int by_rotation(const void *a, const void *b)
{
	const int order = interval_of(item_at(a)->name) - interval_of(item_at(b)->name);

	return order ? order : -by_number(a, b);
}

static int by_time(const void *a, const void *b)
{
	const int order = time_compare(item_at(a)->time, item_at(b)->time);

	return order ? order : by_number(a, b);
}

/* Names outrank mtimes, which a careless copy resets; but only those of one folder's series. */
static GCompareFunc choose_order(const GPtrArray *items)
{
	g_autoptr(GHashTable) names = g_hash_table_new(g_str_hash, g_str_equal);
	bool numbered = true, rotated = true;

	for (guint i = 0; i < items->len; i++) {
		const struct series_item *item = items->pdata[i];

		if (!g_hash_table_add(names, item->name))
			return by_time;
		numbered = numbered && (is_numbered(item->name) || is_number(item->name));
		rotated = rotated && interval_of(item->name) >= 0;
	}
	return numbered ? by_number : rotated ? by_rotation : by_time;
}

int series_load(const char *const *paths, GPtrArray **out, struct error *error)
{
	g_autoptr(GHashTable) seen = g_hash_table_new_full(g_str_hash, g_str_equal, free, NULL);
	g_autoptr(GPtrArray) items = g_ptr_array_new_with_free_func(item_free);

	for (; *paths; paths++) {
		struct stat status;
		char *resolved;

		if (stat(*paths, &status) < 0 || !(resolved = realpath(*paths, NULL)))
			return error_from_errno(error, "cannot read %s", *paths);
		if (g_hash_table_add(seen, resolved))
			g_ptr_array_add(items, item_new(*paths, status.st_mtim));
	}
	g_ptr_array_sort(items, choose_order(items));
	*out = g_steal_pointer(&items);
	return 0;
}
