#include "store/text/sizes.h"

#include <stdio.h>
#include <string.h>

static const char prefixes[] = "KMGTPE";

int size_parse(const char *text, uint64_t *bytes, struct error *error)
{
	g_autofree char *digits = g_strndup(text, strspn(text, "0123456789."));
	const char *unit = text + strlen(digits);
	const char *prefix;
	char *end;
	double value = g_ascii_strtod(digits, &end);

	unit += strspn(unit, " ");
	prefix = *unit ? strchr(prefixes, g_ascii_toupper(*unit)) : NULL;
	if (prefix) {
		value *= (double)(1ull << 10 * (prefix - prefixes + 1));
		unit += 1 + (g_ascii_tolower(unit[1]) == 'i');
	}
	unit += g_ascii_tolower(*unit) == 'b';
	/* Bytes have no fractions, so "1.000" is a thousand to whoever typed it. */
	if (end == digits || *end || *unit || value >= 0x1p63 || (!prefix && strchr(digits, '.')))
		return error_set(error, -EINVAL,
				 "'%s' is not a size; give one like 4096, 64k or 1.5G", text);
	*bytes = (uint64_t)value;
	return 0;
}

struct size_text size_format(uint64_t bytes)
{
	double value = (double)bytes / 1024;
	const char *prefix = prefixes;
	struct size_text size;

	for (; value >= 1023.95; prefix++)
		value /= 1024;
	if (bytes < 1024)
		snprintf(size.text, sizeof(size.text), "%u B", (unsigned)bytes);
	else
		snprintf(size.text, sizeof(size.text), "%.1f %ciB", value, *prefix);
	return size;
}
