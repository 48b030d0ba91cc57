/* --help, and the nearest word to one that was mistyped. */
#pragma once

#include "tools/cli/command.h"

/* @groups ends in NULL. */
void help_print_overview(const struct command_group *const *groups);
void help_print_command(const struct command *command);

/* Starts as { .typed = WORD }. */
struct suggestion {
	const char *typed;
	const char *best; /* NULL while no word is near enough */
	size_t distance;
};

void suggestion_consider(struct suggestion *suggestion, const char *word);
