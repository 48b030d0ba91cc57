#include "store/format/entry.h"

#include <linux/limits.h>
#include <unistd.h>

#include "store/format/limits.h"

enum {
	HAS_XATTRS = 1,
	HAS_HOLES = 2,
	HAS_LINKS = 4
};

/* The SHA-256 of no bytes. */
static const struct digest digest_of_nothing = {
	{ 0xe3, 0xb0, 0xc4, 0x42, 0x98, 0xfc, 0x1c, 0x14, 0x9a, 0xfb, 0xf4,
	  0xc8, 0x99, 0x6f, 0xb9, 0x24, 0x27, 0xae, 0x41, 0xe4, 0x64, 0x9b,
	  0x93, 0x4c, 0xa4, 0x95, 0x99, 0x1b, 0x78, 0x52, 0xb8, 0x55 }
};

void xattrs_append(struct buffer *xattrs, const char *name, struct span value)
{
	buffer_put_text(xattrs, name);
	buffer_put_span(xattrs, value);
}

bool xattrs_next(struct reader *reader, const char **name, struct span *value)
{
	if (reader->rest.size == 0)
		return false;
	*name = reader_text(reader, XATTR_NAME_MAX);
	*value = reader_span(reader, XATTR_SIZE_MAX);
	return reader_require(reader, **name != '\0');
}

void holes_append(struct buffer *holes, struct hole previous, struct hole hole)
{
	buffer_put_varint(holes, hole.offset - (previous.offset + previous.length));
	buffer_put_varint(holes, hole.length);
}

bool holes_next(struct reader *reader, struct hole *hole)
{
	const uint64_t end = hole->offset + hole->length;

	if (reader->rest.size == 0)
		return false;
	hole->offset = end + reader_bounded(reader, INT64_MAX - end);
	hole->length = reader_bounded(reader, INT64_MAX - hole->offset);
	return reader_require(reader, hole->length > 0);
}

static bool xattrs_are_sound(struct span xattrs)
{
	struct reader reader = reader_of(xattrs);
	const char *name, *previous = "";
	struct span value;

	for (; xattrs_next(&reader, &name, &value); previous = name)
		reader_require(&reader, strcmp(previous, name) < 0);
	return xattrs.size && reader_finished(&reader);
}

static bool holes_are_sound(struct span holes, uint64_t file_size)
{
	struct reader reader = reader_of(holes);
	struct hole hole = { 0 };

	for (size_t count = 1; holes_next(&reader, &hole); count++)
		reader_require(&reader,
			       count <= LIMIT_HOLES && hole.offset + hole.length <= file_size);
	return holes.size && reader_finished(&reader);
}

bool subtree_equal(const struct subtree *a, const struct subtree *b)
{
	return digest_equal(&a->checksum, &b->checksum) && digest_equal(&a->root, &b->root) &&
	       a->entries == b->entries && a->subdirectories == b->subdirectories &&
	       a->total_files == b->total_files && a->total_bytes == b->total_bytes &&
	       a->height == b->height;
}

void subtree_encode(const struct subtree *subtree, struct buffer *out)
{
	buffer_put_varint(out, subtree->entries);
	if (subtree->entries == 0)
		return;
	buffer_put_varint(out, subtree->subdirectories);
	buffer_put_varint(out, subtree->total_files);
	buffer_put_varint(out, subtree->total_bytes);
	buffer_put_varint(out, subtree->height);
	buffer_put(out, subtree->checksum.bytes, DIGEST_SIZE);
	buffer_put(out, subtree->root.bytes, DIGEST_SIZE);
}

void subtree_decode(struct reader *reader, struct subtree *subtree)
{
	*subtree = (struct subtree){ .entries = reader_bounded(reader, LIMIT_DIRECTORY_ENTRIES) };
	if (subtree->entries == 0)
		return;
	subtree->subdirectories = reader_bounded(reader, subtree->entries);
	subtree->total_files = reader_varint(reader);
	subtree->total_bytes = reader_varint(reader);
	subtree->height = (uint32_t)reader_bounded(reader, LIMIT_DEPTH);
	reader_copy(reader, subtree->checksum.bytes, DIGEST_SIZE);
	reader_copy(reader, subtree->root.bytes, DIGEST_SIZE);
}

static void encode_body(const struct entry *entry, struct buffer *out)
{
	switch (entry->mode & S_IFMT) {
	case S_IFREG:
		buffer_put_varint(out, entry->size);
		if (entry->size) {
			buffer_put_u8(out, entry->content.depth);
			buffer_put(out, entry->content.digest.bytes, DIGEST_SIZE);
		}
		break;
	case S_IFDIR:
		subtree_encode(&entry->subtree, out);
		break;
	case S_IFLNK:
		buffer_put_text(out, entry->target);
		break;
	case S_IFCHR:
	case S_IFBLK:
		buffer_put_varint(out, entry->device.major);
		buffer_put_varint(out, entry->device.minor);
		break;
	}
}

static void decode_body(struct reader *reader, struct entry *entry)
{
	switch (entry->mode & S_IFMT) {
	case S_IFREG:
		entry->size = reader_bounded(reader, INT64_MAX);
		entry->content.digest = digest_of_nothing;
		if (entry->size) {
			entry->content.depth = (uint8_t)reader_bounded(reader, LIMIT_LIST_DEPTH);
			reader_copy(reader, entry->content.digest.bytes, DIGEST_SIZE);
			reader_require(reader,
				       entry->content.depth || entry->size <= LIMIT_CHUNK_BYTES);
		}
		break;
	case S_IFDIR:
		subtree_decode(reader, &entry->subtree);
		break;
	case S_IFLNK:
		entry->target = reader_text(reader, LIMIT_TARGET_BYTES);
		entry->size = strlen(entry->target);
		break;
	case S_IFCHR:
	case S_IFBLK:
		entry->device.major = (uint32_t)reader_bounded(reader, UINT32_MAX);
		entry->device.minor = (uint32_t)reader_bounded(reader, UINT32_MAX);
		break;
	default:
		reader_require(reader, S_ISFIFO(entry->mode) || S_ISSOCK(entry->mode));
	}
}

void entry_encode(const struct entry *entry, struct buffer *out)
{
	buffer_put_text(out, entry->name);
	buffer_put_varint(out, entry->mode);
	buffer_put_varint(out, entry->uid);
	buffer_put_varint(out, entry->gid);
	buffer_put_signed(out, entry->mtime.tv_sec);
	buffer_put_varint(out, (uint64_t)entry->mtime.tv_nsec);
	encode_body(entry, out);
	buffer_put_u8(out, (entry->xattrs.size ? HAS_XATTRS : 0) |
				   (entry->holes.size ? HAS_HOLES : 0) |
				   (entry->link_count ? HAS_LINKS : 0));
	if (entry->xattrs.size)
		buffer_put_span(out, entry->xattrs);
	if (entry->holes.size)
		buffer_put_span(out, entry->holes);
	if (entry->link_count) {
		buffer_put_varint(out, entry->link_count);
		buffer_put_u64(out, entry->link_id);
	}
}

static bool name_is_sound(const char *name)
{
	return !strchr(name, '/') && strcmp(name, ".") != 0 && strcmp(name, "..") != 0;
}

void entry_decode(struct reader *reader, struct entry *entry)
{
	uint64_t extras;

	memset(entry, 0, sizeof(*entry));
	entry->name = reader_text(reader, LIMIT_NAME_BYTES);
	reader_require(reader, name_is_sound(entry->name));
	entry->mode = (uint32_t)reader_bounded(reader, S_IFMT | 07777);
	entry->uid = (uint32_t)reader_bounded(reader, UINT32_MAX);
	entry->gid = (uint32_t)reader_bounded(reader, UINT32_MAX);
	entry->mtime.tv_sec = reader_signed(reader);
	entry->mtime.tv_nsec = (long)reader_bounded(reader, 999999999);
	decode_body(reader, entry);
	extras = reader_bounded(reader, HAS_XATTRS | HAS_HOLES | HAS_LINKS);
	if (extras & HAS_XATTRS) {
		entry->xattrs = reader_span(reader, LIMIT_XATTRS_BYTES);
		reader_require(reader, xattrs_are_sound(entry->xattrs));
	}
	if (extras & HAS_HOLES) {
		entry->holes = reader_span(reader, SIZE_MAX);
		reader_require(reader,
			       S_ISREG(entry->mode) && holes_are_sound(entry->holes, entry->size));
	}
	if (extras & HAS_LINKS) {
		entry->link_count = (uint32_t)reader_bounded(reader, UINT32_MAX);
		entry->link_id = reader_u64(reader);
		reader_require(reader, !S_ISDIR(entry->mode) && entry->link_count > 1);
	}
}

/* Copies @size bytes to *@next, moves it on, and returns where they went. */
static const void *move_view(uint8_t **next, const void *data, size_t size)
{
	uint8_t *copy = *next;

	if (size)
		memcpy(copy, data, size);
	*next += size;
	return copy;
}

struct entry *entry_copy(const struct entry *entry)
{
	size_t name_size, target_size;
	struct entry *copy;
	uint8_t *next;

	if (!entry)
		return NULL;
	name_size = strlen(entry->name) + 1;
	target_size = S_ISLNK(entry->mode) ? strlen(entry->target) + 1 : 0;
	copy = g_malloc(sizeof(*copy) + name_size + target_size + entry->xattrs.size +
			entry->holes.size);
	*copy = *entry;
	next = (uint8_t *)(copy + 1);
	copy->name = move_view(&next, entry->name, name_size);
	copy->xattrs.data = move_view(&next, entry->xattrs.data, entry->xattrs.size);
	copy->holes.data = move_view(&next, entry->holes.data, entry->holes.size);
	if (target_size)
		copy->target = move_view(&next, entry->target, target_size);
	return copy;
}

struct entry entry_new_directory(const char *name, struct timespec mtime)
{
	return (struct entry){ .name = name,
			       .mode = S_IFDIR | 0755,
			       .uid = geteuid(),
			       .gid = getegid(),
			       .mtime = mtime,
			       .subtree = { .entries = 0 } };
}

bool entry_same_content(const struct entry *a, const struct entry *b)
{
	if (!a || !b)
		return a == b;
	if ((a->mode ^ b->mode) & S_IFMT)
		return false;
	if (S_ISREG(a->mode))
		return !((a->mode ^ b->mode) & S_IXUSR) && a->size == b->size &&
		       digest_equal(&a->content.digest, &b->content.digest);
	if (S_ISDIR(a->mode))
		return digest_equal(&a->subtree.root, &b->subtree.root);
	return !S_ISLNK(a->mode) || strcmp(a->target, b->target) == 0;
}

bool entry_equal(const struct entry *a, const struct entry *b)
{
	if (!a || !b)
		return a == b;
	if (a->mode != b->mode || a->uid != b->uid || a->gid != b->gid ||
	    a->mtime.tv_sec != b->mtime.tv_sec || a->mtime.tv_nsec != b->mtime.tv_nsec ||
	    a->link_count != b->link_count || a->link_id != b->link_id ||
	    !span_equal(a->xattrs, b->xattrs) || !span_equal(a->holes, b->holes))
		return false;
	if (S_ISDIR(a->mode))
		return subtree_equal(&a->subtree, &b->subtree);
	if (S_ISCHR(a->mode) || S_ISBLK(a->mode))
		return a->device.major == b->device.major && a->device.minor == b->device.minor;
	return entry_same_content(a, b);
}

struct digest entry_root(const struct entry *entry)
{
	if (S_ISDIR(entry->mode))
		return entry->subtree.root;
	if (S_ISREG(entry->mode))
		return entry->content.digest;
	return S_ISLNK(entry->mode) ? digest_of(span_of_text(entry->target)) : digest_of_nothing;
}
