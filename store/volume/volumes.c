#include "store/volume/volumes.h"

struct volumes {
	struct place *home;
};

struct volumes *volumes_new(struct place *home)
{
	struct volumes *volumes = g_new0(struct volumes, 1);

	volumes->home = home;
	return volumes;
}

void volumes_free(struct volumes *volumes)
{
	g_free(volumes);
}

int volumes_load(struct volumes *volumes G_GNUC_UNUSED, struct catalog *catalog G_GNUC_UNUSED,
		 struct error *error G_GNUC_UNUSED)
{
	return 0;
}

bool volumes_knows(struct volumes *volumes G_GNUC_UNUSED, uint32_t volume)
{
	return volume == VOLUME_HOME;
}

char **volumes_directories(struct volumes *volumes)
{
	return g_strdupv((char *[]){ volumes->home->location, NULL });
}

int volumes_put_pack(struct volumes *volumes, const struct pack_name *pack, struct span file,
		     struct pack_copies *copies, struct error *error)
{
	*copies = (struct pack_copies){ { VOLUME_HOME }, 1 };
	return place_put(volumes->home, pack_path(pack).text, file, error);
}

int volumes_read_pack(struct volumes *volumes, uint32_t volume, const struct pack_name *pack,
		      uint64_t offset, size_t length, struct buffer *out, struct error *error)
{
	if (!volumes_knows(volumes, volume))
		return error_set(error, -ENODEV, "there is no volume %u", volume);
	return place_get(volumes->home, pack_path(pack).text, offset, length, out, error);
}

int volumes_read_block(struct volumes *volumes, const struct location *location, struct buffer *out,
		       struct error *error)
{
	const size_t end = out->size + location->block.stored_size;
	const int rc =
		volumes_read_pack(volumes, location->volume, &location->pack,
				  location->block.offset, location->block.stored_size, out, error);

	if (rc == 0 && out->size != end)
		return error_set(error, -EBADMSG, "%s is cut short",
				 pack_path(&location->pack).text);
	return rc;
}

void volumes_distrust_block(struct volumes *volumes G_GNUC_UNUSED,
			    const struct location *location G_GNUC_UNUSED)
{
}

int volumes_delete_pack(struct volumes *volumes, uint32_t volume, const struct pack_name *pack,
			struct error *error)
{
	if (!volumes_knows(volumes, volume))
		return error_set(error, -ENODEV, "there is no volume %u", volume);
	return place_delete(volumes->home, pack_path(pack).text, error);
}

void volumes_discard_pack(struct volumes *volumes, const struct pack_name *pack)
{
	struct error ignored;

	volumes_delete_pack(volumes, VOLUME_HOME, pack, &ignored);
}

struct pack_search {
	volumes_visit_fn visit;
	void *context;
};

static int visit_file(void *context, const struct place_file *file, struct error *error)
{
	const struct pack_search *search = context;
	struct pack_name pack;

	if (!pack_parse_path(file->name, &pack) || strcmp(file->name, pack_path(&pack).text) != 0)
		return 0;
	return search->visit(search->context, VOLUME_HOME, &pack, file->size, error);
}

int volumes_each_pack(struct volumes *volumes, volumes_visit_fn visit, void *context,
		      struct error *error)
{
	return place_list(volumes->home, PACK_FOLDER, visit_file,
			  &(struct pack_search){ visit, context }, error);
}

int volumes_put_log_file(struct volumes *volumes, const char *name, struct span file,
			 struct error *error)
{
	return place_put(volumes->home, name, file, error);
}

int volumes_delete_log_file(struct volumes *volumes, const char *name, struct error *error)
{
	return place_delete(volumes->home, name, error);
}
