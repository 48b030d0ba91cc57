#include "store/sync/ledger.h"

#include <linux/limits.h>

#include "store/base/file.h"
#include "store/base/path.h"
#include "store/format/envelope.h"

#define LEDGER_FILE "ledger"
#define LEDGER_MAGIC "VARVELED"
#define LEDGER_MAX_BYTES (2 * (size_t)PATH_MAX)

struct ledger_entry *ledger_decode(struct span file)
{
	struct ledger ledger = { .is_known = true };
	struct reader reader = { 0 };
	struct ledger_entry *entry;
	const char *location;
	struct error ignored;

	if (envelope_open(file, LEDGER_MAGIC, LEDGER_FILE, &reader.rest, &ignored) < 0)
		return NULL;
	location = reader_text(&reader, PATH_MAX);
	ledger.is_lazy = reader_bounded(&reader, 1);
	reader_copy(&reader, ledger.writer.bytes, WRITER_ID_SIZE);
	ledger.sent = reader_varint(&reader);
	reader_copy(&reader, ledger.last_sent.bytes, DIGEST_SIZE);
	reader_copy(&reader, ledger.own_files.bytes, DIGEST_SIZE);
	if (!reader_finished(&reader))
		return NULL;
	entry = g_malloc(sizeof(*entry) + strlen(location) + 1);
	entry->ledger = ledger;
	g_stpcpy(entry->location, location);
	return entry;
}

static int read_file(const char *notes, struct buffer *file, struct error *error)
{
	g_autofree char *path = path_join(notes, LEDGER_FILE);

	return file_read(path, 0, LEDGER_MAX_BYTES, file, error);
}

int ledger_load(struct remote *remote, struct ledger *ledger, struct error *error)
{
	SCOPED(buffer_release) struct buffer file = BUFFER_INIT;
	const int rc = read_file(remote->notes, &file, error);
	g_autofree struct ledger_entry *entry = ledger_decode(buffer_span(&file));

	*ledger = entry ? entry->ledger : (struct ledger){ .is_known = rc == 0 };
	return rc == -ENOENT ? 0 : rc;
}

int ledger_save(struct remote *remote, const struct ledger *ledger, struct error *error)
{
	SCOPED(buffer_release) struct buffer file = BUFFER_INIT, old = BUFFER_INIT;

	envelope_begin(&file, LEDGER_MAGIC);
	buffer_put_text(&file, remote->place->location);
	buffer_put_u8(&file, ledger->is_lazy);
	buffer_put(&file, ledger->writer.bytes, WRITER_ID_SIZE);
	buffer_put_varint(&file, ledger->sent);
	buffer_put(&file, ledger->last_sent.bytes, DIGEST_SIZE);
	buffer_put(&file, ledger->own_files.bytes, DIGEST_SIZE);
	envelope_seal(&file);
	if (read_file(remote->notes, &old, error) == 0 &&
	    span_equal(buffer_span(&old), buffer_span(&file)))
		return 0;
	return file_replace(remote->notes, LEDGER_FILE, buffer_span(&file), FILE_DURABLE, error);
}

GPtrArray *ledgers_list(struct store *store)
{
	g_autofree char *folder = path_join(store_path(store), SYNC_FOLDER);
	g_autoptr(GDir) directory = g_dir_open(folder, 0, NULL);
	GPtrArray *entries = g_ptr_array_new_with_free_func(g_free);

	for (const char *name; directory && (name = g_dir_read_name(directory));) {
		g_autofree char *notes = path_join(folder, name);
		SCOPED(buffer_release) struct buffer file = BUFFER_INIT;
		struct ledger_entry *entry;
		struct error ignored;

		if (read_file(notes, &file, &ignored) == 0 &&
		    (entry = ledger_decode(buffer_span(&file))))
			g_ptr_array_add(entries, entry);
	}
	return entries;
}
