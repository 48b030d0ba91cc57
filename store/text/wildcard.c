#include "store/text/wildcard.h"

#include <glib.h>
#include <stdint.h>
#include <string.h>

/* Each of these reads the start of @glob, and returns the rest, or NULL if it is malformed. */

static const char *read_literal(const char *glob, uint8_t *literal)
{
	glob += *glob == '\\';
	*literal = (uint8_t)*glob;
	return *glob ? glob + 1 : NULL;
}

static bool starts_named_class(const char *glob)
{
	const char *end = g_str_has_prefix(glob, "[:") ? strchr(glob + 2, ']') : NULL;

	return end && end > glob + 2 && end[-1] == ':';
}

static const char *read_named_class(const char *glob, uint8_t byte, bool *matches)
{
	static const struct {
		const char *name;
		unsigned kinds;
	} classes[] = {
		{ "[:alnum:]", G_ASCII_ALNUM },	  { "[:alpha:]", G_ASCII_ALPHA },
		{ "[:cntrl:]", G_ASCII_CNTRL },	  { "[:digit:]", G_ASCII_DIGIT },
		{ "[:graph:]", G_ASCII_GRAPH },	  { "[:lower:]", G_ASCII_LOWER },
		{ "[:print:]", G_ASCII_PRINT },	  { "[:punct:]", G_ASCII_PUNCT },
		{ "[:space:]", G_ASCII_SPACE },	  { "[:upper:]", G_ASCII_UPPER },
		{ "[:xdigit:]", G_ASCII_XDIGIT }, { "[:blank:]", 0 },
	};

	for (size_t i = 0; i < G_N_ELEMENTS(classes); i++) {
		if (!g_str_has_prefix(glob, classes[i].name))
			continue;
		*matches |= classes[i].kinds ? (g_ascii_table[byte] & classes[i].kinds) != 0
					     : byte == ' ' || byte == '\t';
		return glob + strlen(classes[i].name);
	}
	return NULL;
}

static const char *read_member(const char *glob, uint8_t byte, bool *matches)
{
	uint8_t low, high;

	if (starts_named_class(glob))
		return read_named_class(glob, byte, matches);
	glob = read_literal(glob, &low);
	high = low;
	if (glob && glob[0] == '-' && glob[1] != ']')
		glob = read_literal(glob + 1, &high);
	*matches |= byte == low || (byte > low && byte <= high);
	return glob;
}

/* @glob follows the "[". A "]" that comes first is a member. */
static const char *read_bracket(const char *glob, uint8_t byte, bool *matches)
{
	const bool negated = *glob == '!' || *glob == '^';

	*matches = false;
	glob += negated;
	do
		glob = read_member(glob, byte, matches);
	while (glob && *glob != ']');
	*matches ^= negated;
	return glob ? glob + 1 : NULL;
}

static const char *read_one(const char *glob, uint8_t byte, bool *matches)
{
	uint8_t literal;
	const char *rest;

	if (*glob == '[')
		return read_bracket(glob + 1, byte, matches);
	rest = read_literal(glob, &literal);
	*matches = *glob == '?' || literal == byte;
	return rest;
}

char **wildcard_split(const char *glob)
{
	g_autoptr(GPtrArray) components = g_ptr_array_new_null_terminated(2, g_free, true);

	for (const char *start = glob, *rest;; glob = rest) {
		bool is_slash = false;

		rest = *glob ? read_one(glob, '/', &is_slash) : glob;
		if (!rest)
			return NULL;
		if (*glob && (!is_slash || *glob == '[' || *glob == '?'))
			continue;
		g_ptr_array_add(components, g_strndup(start, (size_t)(glob - start)));
		if (!*glob)
			return (char **)g_ptr_array_free(g_steal_pointer(&components), false);
		start = rest;
	}
}

/* On a mismatch the last "*" takes one more byte. */
bool wildcard_match(const char *glob, const char *name)
{
	const char *retry_glob = NULL, *retry_name = NULL;

	while (*name) {
		bool matches = false;
		const char *rest = read_one(glob, (uint8_t)*name, &matches);

		if (*glob == '*') {
			retry_glob = ++glob;
			retry_name = name;
		} else if (rest && matches) {
			glob = rest;
			name++;
		} else if (retry_glob) {
			glob = retry_glob;
			name = ++retry_name;
		} else {
			return false;
		}
	}
	return !glob[strspn(glob, "*")];
}
