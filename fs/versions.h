/* v<N> and all below it. */
#pragma once

#include "fs/view.h"

/* Reads "v7", and only in that form. */
bool versions_parse_name(const char *name, uint64_t *number);

/* Pins the version, and sets @top to its node, with a reference. */
int versions_open(struct view *view, const char *name, uint64_t number, struct node **top,
		  struct error *error);

/* As their namesakes in view.h. */
int versions_lookup(struct view *view, struct node *parent, const char *name, struct node **child,
		    struct error *error);
int versions_list(struct view *view, struct node *directory, uint64_t position, view_visit_fn visit,
		  void *context, struct error *error);
void versions_status(const struct node *node, struct stat *status);

/* The model of the node for the non-directory @entry. It borrows both; @scratch is any buffer. */
struct node versions_file_model(const struct folder *folder, const struct entry *entry,
				struct buffer *scratch);

/* Returns a shared block. @subtree may be NULL. */
const struct folder *folder_new(uint64_t version, const struct subtree *subtree,
				const char *parent_path, const char *name);

/* SEEK_DATA, or SEEK_HOLE, from @offset. Returns the offset found, or -ENXIO. */
int64_t versions_seek(const struct entry *file, uint64_t offset, bool to_data);
