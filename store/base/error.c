#include "store/base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* A message ends in its cause, so one that is too long loses its middle. */
static int record(struct error *error, int code, const char *head, const char *cause)
{
	g_autofree char *text = g_strjoin(": ", head, cause, NULL);
	const size_t length = strlen(text);
	const int half = (int)sizeof(error->message) / 2 - 4;

	if (length < sizeof(error->message))
		memcpy(error->message, text, length + 1);
	else
		snprintf(error->message, sizeof(error->message), "%.*s...%s", half, text,
			 text + length - half);
	error->code = code;
	return code;
}

int error_describe(struct error *error, int code, const char *format, ...)
{
	g_autofree char *head = NULL;
	va_list arguments;

	va_start(arguments, format);
	head = g_strdup_vprintf(format, arguments);
	va_end(arguments);
	return record(error, code, head, NULL);
}

int error_describe_errno(struct error *error, const char *format, ...)
{
	const int number = errno;
	g_autofree char *head = NULL;
	va_list arguments;

	va_start(arguments, format);
	head = g_strdup_vprintf(format, arguments);
	va_end(arguments);
	return record(error, -number, head, strerror(number));
}

int error_describe_context(struct error *error, const char *format, ...)
{
	g_autofree char *head = NULL;
	va_list arguments;

	va_start(arguments, format);
	head = g_strdup_vprintf(format, arguments);
	va_end(arguments);
	return record(error, error->code, head, error->message);
}
