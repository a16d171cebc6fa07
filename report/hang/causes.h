/* Recognises the well-known ways to hang, so that a report can name the cause and give advice that
 * fits. Whether there is a deadlock is decided elsewhere. */
#pragma once

#include "common/hang_words.h"
#include "report/hang/ranking.h"

enum hang_cause cause_of_deadlock(const struct tree *tree, const struct deadlock *deadlock);
/* The likeliest cause where none is proved. */
enum hang_cause cause_of_hang(const struct tree *tree, const struct ranking *ranking);
