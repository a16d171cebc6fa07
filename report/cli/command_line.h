/* Splits a subcommand's arguments into flags and operands. Unlike getopt_long, it accepts a flag
 * whose meaning is clear although it is spelled otherwise, and names the likely slip when not. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum flag_value {
	VALUE_NONE,
	VALUE_REQUIRED,
	VALUE_OPTIONAL, /* only after '='; "" without one */
	VALUE_SWITCH,   /* optional: "1" without one, and "0" when written --no-NAME */
};

struct flag {
	const char *name; /* '_' and '-' are the same in it */
	int code;         /* positive; a character if that is its short form */
	enum flag_value takes;
	bool yields; /* an abbreviation that it shares with an older flag still means that flag */
	const char *owner; /* if not NULL, it is refused as a flag of this other subcommand */
};

/* Set the first three members and zero the rest. */
struct command_line {
	char **argv;              /* from the subcommand's name on; operands are moved forward */
	const struct flag *flags; /* ends with a NULL name */
	size_t operands_before_command; /* flags end at the operand after so many; SIZE_MAX: never
					 */
	size_t used, operand_count;     /* at the end, the operands are argv + 1, up to a NULL */
};

enum { FLAGS_END = 0, FLAG_BAD = -1 };

/* The code of the next flag, with its value. FLAG_BAD comes after a complaint on stderr. */
int command_line_next(struct command_line *line, const char **value);

/* "--loop-ms" for "loop_ms". It lasts until the next call. */
const char *flag_spelling(const char *name);
