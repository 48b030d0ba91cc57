#include "store/place/place.h"

#include "store/place/directory.h"

int place_open(const char *location, struct place **place, struct error *error)
{
	if (!*location || strstr(location, "://"))
		return error_set(error, -EINVAL, "'%s' is not a place; give a directory", location);
	*place = directory_place_new(location);
	return 0;
}

void place_close(struct place *place)
{
	if (place)
		place->operations->close(place);
}

bool place_is_directory(const struct place *place)
{
	return place->location[0] == '/';
}

int place_put(struct place *place, const char *name, struct span bytes, struct error *error)
{
	const int rc = place->operations->put(place, name, bytes, error);

	place->traffic.puts++;
	place->traffic.bytes_put += rc == 0 ? bytes.size : 0;
	return rc;
}

int place_get(struct place *place, const char *name, uint64_t offset, size_t length,
	      struct buffer *out, struct error *error)
{
	const size_t start = out->size;
	const int rc = place->operations->get(place, name, offset, length, out, error);

	place->traffic.gets++;
	place->traffic.bytes_got += out->size - start;
	return rc;
}

int place_list(struct place *place, const char *folder, place_visit_fn visit, void *context,
	       struct error *error)
{
	return place->operations->list(place, folder, visit, context, error);
}

int place_delete(struct place *place, const char *name, struct error *error)
{
	return place->operations->delete (place, name, error);
}
