#include "tools/commands/publish/options.h"

#include "store/text/times.h"

int option_duration(const struct invocation *call, const char *name, uint64_t bare_unit_ms,
		    uint64_t *duration_ms, struct error *error)
{
	const char *text = option_text(call, name);

	if (text && duration_parse(text, bare_unit_ms, duration_ms, error) < 0)
		return error_prefix(error, "--%s", name);
	return 0;
}
