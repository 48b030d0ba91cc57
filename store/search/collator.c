#include "store/search/collator.h"

#include <xxhash.h>

#define MAX_HELD_BYTES ((size_t)32 << 20)
/* Roughly what the containers and the allocator spend on a row. */
#define ROW_OVERHEAD_BYTES 200

struct row {
	struct finding finding;
	uint64_t occurrence; /* among the equal findings of one content, from 0 */
	GArray *ranges;
	uint64_t repeats; /* in the first occurrence: how many followed it in the latest content */
	uint8_t text[];
};

struct collator {
	hit_visit_fn visit;
	void *context;
	GHashTable *index;
	GPtrArray *rows;
	size_t held_bytes;
};

static guint row_hash(gconstpointer pointer)
{
	const struct row *row = pointer;

	return (guint)XXH3_64bits_withSeed(row->finding.text.data, row->finding.text.size,
					   row->finding.number ^ row->occurrence << 32);
}

static gboolean row_equal(gconstpointer left, gconstpointer right)
{
	const struct row *a = left, *b = right;

	return a->finding.kind == b->finding.kind && a->finding.number == b->finding.number &&
	       a->occurrence == b->occurrence && span_equal(a->finding.text, b->finding.text);
}

static void row_free(void *pointer)
{
	struct row *row = pointer;

	g_array_unref(row->ranges);
	g_free(row);
}

struct collator *collator_new(hit_visit_fn visit, void *context)
{
	struct collator *collator = g_new(struct collator, 1);

	*collator = (struct collator){ visit, context, g_hash_table_new(row_hash, row_equal),
				       g_ptr_array_new_with_free_func(row_free), 0 };
	return collator;
}

void collator_free(struct collator *collator)
{
	g_hash_table_unref(collator->index);
	g_ptr_array_unref(collator->rows);
	g_free(collator);
}

static struct row *find_row(struct collator *collator, const struct finding *finding,
			    uint64_t occurrence)
{
	const struct row key = { .finding = *finding, .occurrence = occurrence };
	struct row *row = g_hash_table_lookup(collator->index, &key);

	if (row)
		return row;
	row = g_malloc(sizeof(*row) + finding->text.size);
	*row = key;
	row->ranges = g_array_new(false, false, sizeof(struct range));
	row->finding.text.data = row->text;
	if (finding->text.size)
		memcpy(row->text, finding->text.data, finding->text.size);
	g_hash_table_add(collator->index, row);
	g_ptr_array_add(collator->rows, row);
	collator->held_bytes += ROW_OVERHEAD_BYTES + finding->text.size;
	return row;
}

static bool reaches(const GArray *ranges, struct range range)
{
	return ranges->len &&
	       g_array_index(ranges, struct range, ranges->len - 1).last == range.last;
}

int collator_add(struct collator *collator, const char *path, struct range range,
		 const struct finding *finding, struct error *error)
{
	struct row *row = find_row(collator, finding, 0);
	guint ranges_before;

	if (reaches(row->ranges, range))
		row = find_row(collator, finding, ++row->repeats);
	else
		row->repeats = 0;
	ranges_before = row->ranges->len;
	ranges_add(row->ranges, range);
	collator->held_bytes += (row->ranges->len - ranges_before) * sizeof(range);
	return collator->held_bytes > MAX_HELD_BYTES ? collator_flush(collator, path, error) : 0;
}

static uint64_t line_number(const void *element)
{
	const struct row *row = *(const struct row *const *)element;

	return row->finding.kind == FINDING_LINE ? row->finding.number : 0;
}

static int compare_rows(const void *a, const void *b)
{
	return (line_number(a) > line_number(b)) - (line_number(a) < line_number(b));
}

int collator_flush(struct collator *collator, const char *path, struct error *error)
{
	int rc = 0;

	/* GLib's sort is stable. */
	g_ptr_array_sort(collator->rows, compare_rows);
	for (guint i = 0; rc == 0 && i < collator->rows->len; i++) {
		const struct row *row = collator->rows->pdata[i];

		rc = collator->visit(collator->context,
				     &(struct hit){ path, &row->finding,
						    (const void *)row->ranges->data,
						    row->ranges->len },
				     error);
	}
	g_hash_table_remove_all(collator->index);
	g_ptr_array_set_size(collator->rows, 0);
	collator->held_bytes = 0;
	return rc;
}
