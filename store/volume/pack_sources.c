#include "store/volume/pack_sources.h"

#include "store/volume/disk_cache.h"
#include "store/volume/volume.h"

static int get_from_volume(const struct pack_source *source, uint64_t offset, size_t length,
			   struct buffer *out, struct error *error)
{
	const struct pack_path path = pack_path(&source->name);
	struct volume *volume;
	const int rc =
		volumes_require(source->context, source->copy & ~PACK_COPY_MENDED, &volume, error);

	if (rc != 0)
		return rc;
	return source->copy & PACK_COPY_MENDED
		       ? place_get_mended(volume->place, path.text, offset, length, out, error)
		       : volume_get(volume, path.text, offset, length, out, error);
}

static int get_unmended(const struct pack_source *source, uint64_t offset, size_t length,
			struct buffer *out, struct error *error)
{
	return source->copy & PACK_COPY_MENDED
		       ? error_set(error, -EBADMSG, "only the stored bytes count")
		       : get_from_volume(source, offset, length, out, error);
}

struct pack_source volumes_pack_source(struct volumes *volumes, uint32_t volume,
				       const struct pack_name *pack)
{
	return (struct pack_source){ *pack, volume, get_from_volume, volumes };
}

struct pack_source volumes_unmended_pack_source(struct volumes *volumes, uint32_t volume,
						const struct pack_name *pack)
{
	return (struct pack_source){ *pack, volume, get_unmended, volumes };
}

static int get_through_cache(const struct pack_source *source, uint64_t offset, size_t length,
			     struct buffer *out, struct error *error)
{
	const struct cached_pack *pack = source->context;
	struct object_location part = *pack->location;
	struct volume *volume;
	const int rc = volumes_require(pack->volumes, part.volume, &volume, error);

	if (rc < 0)
		return rc;
	if (source->copy & PACK_COPY_MENDED) {
		volumes_distrust_block(pack->volumes, &part);
		return place_get_mended(volume->place, pack_path(&source->name).text, offset,
					length, out, error);
	}
	if (!volume_is_far(volume))
		return volume_get(volume, pack_path(&source->name).text, offset, length, out,
				  error);
	part.block.offset = (uint32_t)offset;
	part.block.stored_size = (uint32_t)length;
	return disk_cache_read(volumes_disk_cache(pack->volumes), volume, &part, out, error);
}

struct pack_source volumes_cached_pack_source(struct cached_pack *pack)
{
	return (struct pack_source){ pack->location->pack, pack->location->volume,
				     get_through_cache, pack };
}

void volumes_order_locations(struct volumes *volumes, struct object_location *locations,
			     size_t count)
{
	for (size_t i = 0, near = 0; count > 1 && i < count; i++) {
		const struct object_location location = locations[i];

		if (volume_is_far(volumes_find(volumes, location.volume)))
			continue;
		memmove(&locations[near + 1], &locations[near], (i - near) * sizeof(location));
		locations[near++] = location;
	}
}

void volumes_distrust_block(struct volumes *volumes, const struct object_location *location)
{
	if (volume_is_far(volumes_find(volumes, location->volume)))
		disk_cache_forget(volumes_disk_cache(volumes), location);
}
