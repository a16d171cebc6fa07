/* Which flags each subcommand takes, and their help. Every option is also a flag. */
#pragma once

#include "report/cli/command_line.h"
#include "report/cli/flags.h"

enum flag_code {
	HELP = 'h',
	OUTPUT = 'o',
	SHOW_VERSION = UCHAR_MAX + 1,
	FORMAT,
	KIND,
	SEVERITY,
	BASELINE,
	SHOW_KNOWN,
	ALL_INSTANCES,
	TIMEOUT,
	STRICT,
	ID,
	TRIES,
	GENERATE,
	DEBUG_DIR,
	SYSROOT,
	DEBUGINFOD_TIMEOUT,
	FIRST_OPTION, /* then one for each of option_specs */
};

enum { FLAGS_MOST = 64 };

/* Fills a zeroed table. */
void flag_table_fill(struct flag table[FLAGS_MOST], enum subcommand subcommand);
void flag_table_print_help(enum subcommand subcommand, const char *name);
