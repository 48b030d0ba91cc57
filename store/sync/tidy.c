#include "store/sync/tidy.h"

#define UPDATE_FILES_PER_MERGE 8
#define PACKS_PER_MERGE 12

/* Loose updates are tier 0; each further tier is for ranges below one of these lengths. */
static const uint64_t range_tiers[] = { 0, 64, TIDY_FULL_RANGE };
/* Packs of at least the last of these sizes stay as they are. */
static const uint64_t pack_tiers[] = { 0, 64u << 10, 1u << 20 };

static struct remote_file *file_at(const GPtrArray *files, guint position)
{
	return files->pdata[position];
}

static size_t tier_of(const struct remote_name *name)
{
	size_t tier = 0;

	while (name->kind != REMOTE_LOOSE && tier < G_N_ELEMENTS(range_tiers) &&
	       name->last - name->first + 1 >= range_tiers[tier])
		tier++;
	return tier;
}

/* An interrupted merge, or sending again, leaves files whose range another one has. */
static int remove_contained(struct round *round, struct error *error)
{
	g_autoptr(GPtrArray) files = remote_update_files(round->remote, &round->ledger.writer);
	struct remote_file *widest = NULL;
	int rc = 0;

	for (guint i = 0; rc == 0 && i < files->len; i++) {
		struct remote_file *file = file_at(files, i);

		if (!widest || file->name.last > widest->name.last)
			widest = file;
		else if ((rc = remote_read(round->remote, widest, error)) == 0 && widest->updates)
			rc = remote_delete(round->remote, file, error);
	}
	return rc;
}

/* Merges the contiguous files from @first up to, but without, @end. */
static int merge_update_files(struct round *round, const GPtrArray *files, guint first, guint end,
			      struct error *error)
{
	g_autoptr(GPtrArray) updates = g_ptr_array_new();
	uint64_t reached = 0;
	int rc = 0;

	for (guint i = first; i < end; i++) {
		struct remote_file *file = file_at(files, i);

		rc = remote_read(round->remote, file, error);
		round->found_own_damage |= file->damage != NULL;
		if (rc < 0 || !file->updates)
			return rc;
		for (guint j = 0; j < file->updates->len; j++) {
			if (((struct update *)file->updates->pdata[j])->sequence > reached)
				g_ptr_array_add(updates, file->updates->pdata[j]);
		}
		reached = MAX(reached, file->name.last);
	}
	rc = remote_put_updates(round->remote, file_at(files, first)->name.first, updates, error);
	for (guint i = first; rc == 0 && i < end; i++)
		rc = remote_delete(round->remote, file_at(files, i), error);
	return rc;
}

/* How many files come before the loose ones that stay loose. */
static guint count_old(const GPtrArray *files)
{
	guint old = files->len;

	while (old > 0 && files->len - old < TIDY_LOOSE_UPDATES &&
	       file_at(files, old - 1)->name.kind == REMOTE_LOOSE)
		old--;
	return old;
}

/* Merges each run of files up to @tier that has enough of that tier, or can grow no more. */
static int pack_updates(struct round *round, size_t tier, struct error *error)
{
	g_autoptr(GPtrArray) files = remote_update_files(round->remote, &round->ledger.writer);
	const guint old = count_old(files);
	int rc = 0;

	for (guint first = 0, end; rc == 0 && first < old; first = MAX(end, first + 1)) {
		unsigned of_tier = 0;

		for (end = first; end < old && tier_of(&file_at(files, end)->name) <= tier; end++) {
			if (end > first && file_at(files, end)->name.first >
						   file_at(files, end - 1)->name.last + 1)
				break;
			of_tier += tier_of(&file_at(files, end)->name) == tier;
		}
		if (of_tier >= UPDATE_FILES_PER_MERGE || (end < old && end - first > 1))
			rc = merge_update_files(round, files, first, end, error);
	}
	return rc;
}

int tidy_rewrite_packs(struct round *round, const GPtrArray *packs, GHashTable *wanted,
		       struct error *error)
{
	g_autoptr(GPtrArray) copied = g_ptr_array_new();
	SCOPED(pack_builder_release) struct pack_builder builder;
	int rc = 0;

	pack_builder_init(&builder, ((struct remote_pack *)packs->pdata[0])->index.name.class);
	for (guint i = 0; rc == 0 && i < packs->len; i++) {
		const struct remote_pack *pack = packs->pdata[i];

		rc = blocks_copy(round->remote, pack, wanted, &builder, error);
		if (rc == 0)
			g_ptr_array_add(copied, pack->file);
		if (rc == -EBADMSG) {
			job_warn(round->job, "%s; delete it from the remote, and sync again",
				 error->message);
			rc = 0;
		}
	}
	if (rc < 0 || copied->len == 0)
		return rc;
	pack_builder_finish(&builder);
	if (builder.index.blocks->len)
		rc = depot_put(round->remote, &round->ledger.writer, &builder.index.name,
			       buffer_span(&builder.file), error);
	for (guint i = 0; rc == 0 && i < copied->len; i++) {
		if (!digest_equal(&file_at(copied, i)->name.pack.digest,
				  &builder.index.name.digest))
			rc = remote_delete(round->remote, file_at(copied, i), error);
	}
	return rc;
}

static bool is_in_tier(const struct round *round, const struct remote_file *file,
		       enum pack_class class, size_t tier)
{
	return file->name.kind == REMOTE_PACK && file->name.pack.class == class &&
	       writer_compare(&file->name.writer, &round->ledger.writer) == 0 &&
	       file->size >= pack_tiers[tier - 1] && file->size < pack_tiers[tier];
}

static int merge_packs(struct round *round, enum pack_class class, size_t tier, struct error *error)
{
	g_autoptr(GPtrArray) packs = g_ptr_array_new();
	SCOPED(depot_release) struct depot *depot = NULL;
	unsigned count = 0;
	int rc;

	for (guint i = 0; i < round->remote->files->len; i++)
		count += is_in_tier(round, file_at(round->remote->files, i), class, tier);
	if (count < PACKS_PER_MERGE)
		return 0;
	rc = depot_open(round->remote, &round->ledger.writer, round->job, &depot, error);
	for (guint i = 0; rc == 0 && i < depot_packs(depot)->len; i++) {
		struct remote_pack *pack = depot_packs(depot)->pdata[i];

		if (is_in_tier(round, pack->file, class, tier))
			g_ptr_array_add(packs, pack);
		if (packs->len == PACKS_PER_MERGE) {
			rc = tidy_rewrite_packs(round, packs, NULL, error);
			g_ptr_array_set_size(packs, 0);
		}
	}
	return rc;
}

int tidy_own_files(struct round *round, struct error *error)
{
	int rc = remove_contained(round, error);

	for (size_t tier = 0; rc == 0 && tier < G_N_ELEMENTS(range_tiers); tier++)
		rc = pack_updates(round, tier, error);
	for (size_t tier = 1; rc == 0 && tier < G_N_ELEMENTS(pack_tiers); tier++) {
		rc = merge_packs(round, PACK_DATA, tier, error);
		if (rc == 0)
			rc = merge_packs(round, PACK_METADATA, tier, error);
	}
	return rc;
}
