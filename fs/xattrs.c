#include "fs/xattrs.h"

#include <inttypes.h>
#include <unistd.h>

static bool put_number(struct buffer *out, uint64_t number)
{
	g_autofree char *text = g_strdup_printf("%" PRIu64, number);

	buffer_put(out, text, strlen(text));
	return true;
}

bool xattrs_get(const struct node *node, const char *wanted, uint64_t reads, struct buffer *out)
{
	struct reader stored = reader_of(node->entry->xattrs);
	struct span value;

	if (node->kind == NODE_ROOT && strcmp(wanted, XATTR_PROCESS) == 0)
		return put_number(out, (uint64_t)getpid());
	if (node->kind == NODE_ROOT && strcmp(wanted, XATTR_READS) == 0)
		return put_number(out, reads);
	if ((node->kind == NODE_DIRECTORY || node->kind == NODE_FILE) &&
	    strcmp(wanted, XATTR_ROOT) == 0) {
		const struct digest root = entry_root(node->entry);

		buffer_put(out, digest_hex(&root).text, 2 * sizeof(root));
		return true;
	}
	for (const char *name; xattrs_next(&stored, &name, &value);) {
		if (strcmp(name, wanted) == 0) {
			buffer_put(out, value.data, value.size);
			return true;
		}
	}
	return false;
}

void xattrs_list(const struct node *node, bool privileged, struct buffer *out)
{
	struct reader stored = reader_of(node->entry->xattrs);
	struct span value;

	for (const char *name; xattrs_next(&stored, &name, &value);) {
		if (strcmp(name, XATTR_ROOT) != 0 &&
		    (privileged || !g_str_has_prefix(name, "trusted.")))
			buffer_put_text(out, name);
	}
}
