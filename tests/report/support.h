/* For tests that use the command as a user does. */
#pragma once

#include "tests/support/process.h"

#include <criterion/criterion.h>
#include <jansson.h>

/* Runs a script with sh -e in the test's own folder. It has lockloop and client in PATH, and $CC,
 * $CXX, $SOURCE and $BUILD. `build OUTPUT [FLAG...]` compiles programs/sample.c. */
struct process shell_start(const char *script);
struct outcome shell(const char *script);
/* The same, for a script that must succeed. */
struct outcome prepare(const char *script);
/* The results of `lockloop report --format=json ARGUMENTS`. */
json_t *report_json(const char *arguments);

/* Parses JSON that stays until the test exits. */
json_t *parsed(const char *text);
/* Follows a path such as "findings/0/id". */
json_t *at(const json_t *value, const char *path);
const char *text_at(const json_t *value, const char *path); /* "(none)" if it is no string */
json_int_t number_at(const json_t *value, const char *path);
size_t size_at(const json_t *value, const char *path);

void write_file(const char *name, const char *text);
/* Turns ' into ", for JSON in C strings. */
char *quoted(const char *text);
/* A symbolized frame, a step with one stack, and a finding as a line of a log. */
char *frame(const char *function, int line);
char *step(const char *frames);
char *finding(const char *kind, const char *severity, int pid, const char *steps);
/* An error with one frame. */
char *error_in(const char *function, int pid);

#define assert_has(text, part) \
	cr_assert(strstr((text), (part)), "no '%s' in:\n%.3000s", (part), (text))
#define assert_lacks(text, part) \
	cr_assert(!strstr((text), (part)), "'%s' in:\n%.3000s", (part), (text))

/* Checks the status, and that stderr has `message`. Returns its argument. */
struct outcome expect(struct outcome outcome, int status, const char *message);
/* Skips the test unless the script succeeds. */
void require(const char *script);
