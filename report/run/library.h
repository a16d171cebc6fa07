#pragma once

/* A path to liblockloop that LD_PRELOAD can hold, for the caller to free. Complains and returns
 * NULL if there is none. */
char *library_for_preload(void);
