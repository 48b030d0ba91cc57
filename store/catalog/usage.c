#include "store/catalog/usage.h"

#include "store/catalog/query.h"
#include "store/format/pack.h"

int catalog_chunk_bytes(struct catalog *catalog, uint64_t *bytes, struct error *error)
{
	return query_number(catalog,
			    "SELECT sum(size) FROM (SELECT size FROM objects"
			    " WHERE kind = ? AND pack IN (SELECT id FROM packs) GROUP BY id)",
			    VALUES(integer(OBJECT_CHUNK)), bytes, error);
}

int catalog_pack_bytes(struct catalog *catalog, uint64_t *bytes, struct error *error)
{
	return query_number(catalog, "SELECT sum(size) FROM packs", NULL, bytes, error);
}
