/* The processes that descend from this one, daemons that have left their parents included. */
#pragma once

#include "report/hang/proc_files.h"

/* Call it before starting anything. It makes this process the parent of orphans, and leaves out of
 * the family the children that it had from before an exec. False if /proc does not show this pid
 * namespace; the family is then only the command. */
bool family_start(void);

/* In these, `command` is a child whose exit status somebody wants, or 0. It is never reaped. */

/* Adds the family's members that are children of this process, `command` first. */
void family_roots(pid_t command, struct pids *roots);
/* Adds every member, parents before their children. */
void family_members(pid_t command, struct pids *members);
/* Collects the children that have ended. */
void family_reap(pid_t command);
/* Kills every member, and gives them a moment to go. */
void family_kill(pid_t command);
