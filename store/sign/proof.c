#include "store/sign/proof.h"

#include <unistd.h>

#include "store/format/merkle.h"
#include "store/scan/chunk_list_builder.h"
#include "store/scan/chunker.h"
#include "store/sign/signature.h"

#define FIRST_LINES "varve-proof 1\nvarve-version 1\n"
#define STATEMENT_LINES 11

void proof_release(struct proof *proof)
{
	g_free(proof->statement);
	buffer_release(&proof->signature);
	g_free(proof->path);
	if (proof->levels)
		g_ptr_array_unref(proof->levels);
	*proof = (struct proof){ 0 };
}

static void level_free(void *level)
{
	g_array_unref(level);
}

GArray *proof_add_level(struct proof *proof)
{
	GArray *level = g_array_new(false, false, sizeof(struct proof_sibling));

	if (!proof->levels)
		proof->levels = g_ptr_array_new_with_free_func(level_free);
	g_ptr_array_add(proof->levels, level);
	return level;
}

char *proof_encode(const struct proof *proof)
{
	g_autofree char *signature = g_base64_encode(proof->signature.data, proof->signature.size);
	g_autofree char *path = g_uri_escape_string(proof->path, "/", false);
	GString *text = g_string_new(NULL);

	g_string_printf(text, "varve-proof 1\n%ssignature %s\npath %s\nexecutable %d\n",
			proof->statement, signature, path, proof->is_executable);
	for (guint i = 0; i < proof->levels->len; i++) {
		const GArray *level = proof->levels->pdata[i];

		g_string_append(text, "siblings");
		for (guint j = 0; j < level->len; j++) {
			const struct proof_sibling *sibling =
				&g_array_index(level, struct proof_sibling, j);

			g_string_append_printf(text, " %c%s", sibling->is_left ? 'L' : 'R',
					       digest_hex(&sibling->digest).text);
		}
		g_string_append_c(text, '\n');
	}
	return g_string_free(text, false);
}

/* Takes the next line off @reader, and returns what follows @label in it, to g_free(). */
static char *read_line(struct reader *reader, const char *label)
{
	const struct span start = span_of_text(label);
	const uint8_t *end;
	struct span line;

	reader_require(reader, span_equal(reader_take(reader, start.size), start));
	end = reader->rest.size ? memchr(reader->rest.data, '\n', reader->rest.size) : NULL;
	if (!reader_require(reader, end != NULL))
		return g_strdup("");
	line = reader_take(reader, (size_t)(end - reader->rest.data) + 1);
	return g_strndup((const char *)line.data, line.size - 1);
}

static void read_statement(struct reader *reader, struct proof *proof)
{
	GString *statement = g_string_new(NULL);

	for (unsigned i = 0; i < STATEMENT_LINES; i++) {
		g_autofree char *line = read_line(reader, "");

		g_string_append_printf(statement, "%s\n", line);
	}
	proof->statement = g_string_free(statement, false);
}

static void read_level(struct reader *reader, GArray *level)
{
	const size_t word_size = strlen(" L") + (size_t)2 * DIGEST_SIZE;
	g_autofree char *line = read_line(reader, "siblings");
	const size_t length = strlen(line);

	for (size_t offset = 0; offset + word_size <= length; offset += word_size) {
		struct proof_sibling sibling = { .is_left = line[offset + 1] == 'L' };

		reader_require(reader,
			       hex_decode(line + offset + 2, sibling.digest.bytes, DIGEST_SIZE));
		g_array_append_val(level, sibling);
	}
}

/* It reads leniently, and then requires that encoding the result gives the same text. */
int proof_decode(struct span text, struct proof *proof, struct error *error)
{
	g_autofree char *signature = NULL, *path = NULL, *executable = NULL, *again = NULL;
	struct reader reader = reader_of(text);
	g_autofree guchar *bytes = NULL;
	gsize size = 0;

	g_free(read_line(&reader, "varve-proof 1"));
	read_statement(&reader, proof);
	signature = read_line(&reader, "signature ");
	bytes = g_base64_decode(signature, &size);
	buffer_put(&proof->signature, bytes, size);
	path = read_line(&reader, "path ");
	proof->path = g_uri_unescape_string(path, NULL);
	executable = read_line(&reader, "executable ");
	proof->is_executable = *executable == '1';
	reader_require(&reader, proof->path && *proof->path);
	for (const char *name = proof->path; name && !reader.failed; name = strchr(name + 1, '/'))
		read_level(&reader, proof_add_level(proof));
	if (proof->path && proof->path[0] != '/' && reader_finished(&reader))
		again = proof_encode(proof);
	if (!again || !g_str_has_prefix(again, FIRST_LINES) ||
	    !span_equal(span_of_text(again), text))
		return error_set(error, -EBADMSG, "it is not a proof, or it is damaged");
	return 0;
}

char *proof_field(const struct proof *proof, const char *label)
{
	g_autofree char *start = g_strdup_printf("\n%s ", label);
	const char *line = strstr(proof->statement, start);
	const char *value = line ? line + strlen(start) : "";

	return g_strndup(value, strcspn(value, "\n"));
}

/* Reads until @window holds a chunk of any size, or the file ends. */
static int fill_window(int fd, struct buffer *window, struct error *error)
{
	ssize_t got = 1;

	while (got > 0 && window->size < CHUNK_MAX_BYTES) {
		const size_t room = CHUNK_MAX_BYTES - window->size;

		got = TEMP_FAILURE_RETRY(read(fd, buffer_reserve(window, room), room));
		if (got < 0)
			return error_from_errno(error, "cannot read the file");
		window->size += (size_t)got;
	}
	return 0;
}

/* Gives @file the size and the digest that a snapshot would. */
static int hash_file(int fd, struct job *job, struct entry *file, struct error *error)
{
	SCOPED(chunk_list_builder_release) struct chunk_list_builder builder = { 0 };
	SCOPED(buffer_release) struct buffer window = BUFFER_INIT;
	int rc = fill_window(fd, &window, error);

	while (rc == 0 && window.size) {
		const size_t cut = chunker_cut(buffer_span(&window), window.size < CHUNK_MAX_BYTES);
		const struct chunk_run chunk = { digest_of(span_of(window.data, cut)), cut,
						 .repeat = 1 };

		file->size += cut;
		window.size -= cut;
		memmove(window.data, window.data + cut, window.size);
		rc = chunk_list_builder_add(&builder, chunk, error);
		if (rc == 0)
			rc = job_check(job, error);
		if (rc == 0)
			rc = fill_window(fd, &window, error);
	}
	return rc != 0 ? rc : chunk_list_builder_finish(&builder, &file->content, error);
}

static struct digest climb_level(const GArray *level, struct digest hash)
{
	for (guint i = 0; i < level->len; i++) {
		const struct proof_sibling *sibling =
			&g_array_index(level, struct proof_sibling, i);
		struct digest pair[2];

		pair[sibling->is_left] = hash;
		pair[!sibling->is_left] = sibling->digest;
		hash = merkle_root(pair, G_N_ELEMENTS(pair));
	}
	return hash;
}

static struct digest compute_root(const struct proof *proof, struct entry entry)
{
	SCOPED(buffer_release) struct buffer scratch = BUFFER_INIT;
	g_auto(GStrv) names = g_strsplit(proof->path, "/", -1);
	struct digest root = { 0 };

	for (guint i = 0; i < proof->levels->len; i++) {
		entry.name = names[proof->levels->len - 1 - i];
		root = climb_level(proof->levels->pdata[i], merkle_leaf(&entry, &scratch));
		entry = (struct entry){ .mode = S_IFDIR, .subtree.root = root };
	}
	return root;
}

int proof_check(const struct proof *proof, int fd, const char *allowed_signers, struct job *job,
		char **signer, struct error *error)
{
	struct entry file = { .mode = S_IFREG | (proof->is_executable ? S_IXUSR : 0) };
	g_autofree char *signed_root = proof_field(proof, "root");
	struct digest root;
	struct error cause;
	int rc = signature_check(allowed_signers, proof->statement, buffer_span(&proof->signature),
				 job, signer, &cause);

	if (rc == -EBADMSG || rc == -EKEYREJECTED)
		return error_set(error, -EBADMSG, "the proof %s", cause.message);
	if (rc != 0)
		return error_set(error, rc, "%s", cause.message);
	rc = hash_file(fd, job, &file, error);
	if (rc != 0)
		return rc;
	root = compute_root(proof, file);
	if (strcmp(digest_hex(&root).text, signed_root) != 0)
		return error_set(error, -EBADMSG,
				 "the file is not the %s that was signed, or the proof was altered",
				 proof->path);
	return 0;
}
