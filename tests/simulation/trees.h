/* Between the model's trees and a store's. Each fails the test if the store does. */
#pragma once

#include "store/publish/publish.h"
#include "tests/simulation/model.h"

/* Publishes @tree, an array of MODEL_PATHS nodes, as the store's next update. */
void trees_publish(struct writer *writer, const struct model_node *tree);

/* Adds to @lines what model_merge() would for @top. With @reads_data, checks every file's bytes. */
void trees_describe(struct objects *objects, const struct entry *top, bool reads_data,
		    GPtrArray *lines);
