#include "store/search/transcript.h"

#define MAX_TRANSCRIPT_BYTES ((size_t)4 << 20)

/* A transcript is one byte that says whether it is whole, and then each finding. */

#define STARTS_GROUP 0x10
#define KIND_MASK 0x0f

/* A cut line is longer than any transcript, but for its last piece. Neither is kept. */
static int record(void *context, const struct finding *finding, struct error *error G_GNUC_UNUSED)
{
	struct buffer *bytes = context;

	if (finding->is_cut || bytes->size + finding->text.size > MAX_TRANSCRIPT_BYTES)
		return 1;
	buffer_put_u8(bytes, (uint8_t)(finding->kind | (finding->starts_group ? STARTS_GROUP : 0)));
	buffer_put_varint(bytes, finding->number);
	buffer_put_span(bytes, finding->text);
	return 0;
}

int transcript_take(struct search *search, const struct lines_options *options,
		    struct matcher *matcher, const struct entry *file, const void **transcript,
		    struct error *error)
{
	SCOPED(buffer_release) struct buffer bytes = BUFFER_INIT;
	int rc;

	buffer_put_u8(&bytes, true);
	rc = lines_search(search, options, matcher, file, record, &bytes, error);
	if (rc < 0)
		return rc;
	*transcript = shared_copy(rc == 0 ? buffer_span(&bytes) : span_of(&(uint8_t){ false }, 1));
	return 0;
}

bool transcript_is_whole(const void *transcript)
{
	return *(const uint8_t *)transcript;
}

int transcript_replay(const void *transcript, finding_visit_fn visit, void *context,
		      struct error *error)
{
	struct reader reader = reader_of(shared_span(transcript));
	int rc = 0;

	reader_u8(&reader);
	while (rc == 0 && reader.rest.size) {
		const uint8_t flags = reader_u8(&reader);
		struct finding finding = { .kind = (enum finding_kind)(flags & KIND_MASK),
					   .starts_group = flags & STARTS_GROUP };

		finding.number = reader_varint(&reader);
		finding.text = reader_span(&reader, MAX_TRANSCRIPT_BYTES);
		rc = visit(context, &finding, error);
	}
	return rc;
}
