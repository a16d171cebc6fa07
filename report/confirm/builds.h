/* Refuses a log from another build, whose offsets would hold threads back at the wrong places.
 * These say what is wrong on stderr, and then return false. */
#pragma once

#include "report/confirm/target.h"

/* Before anything is run: the program that `command` names, against a module of the same name. */
bool builds_check_command(const struct target *target, const char *log, const char *command);
/* After a try: every module that its processes loaded. */
bool builds_check_loaded(const struct target *target, const char *log);
