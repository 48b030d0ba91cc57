/* The catalog's tables, and the steps from each schema to the next. For this folder alone. */
#pragma once

#include "store/catalog/catalog.h"

/* Applies the steps that the database lacks. */
int schema_migrate(struct catalog *transaction, struct error *error);
