#pragma once

/* Asks the servers in DEBUGINFOD_URLS for the "debuginfo" or "executable" with this build id.
 * Returns the path of the cached copy, for the caller to free, or NULL. */
char *debuginfod_fetch(const char *artifact, const char *build_id);
