/* What the unit tests share. Each test runs in a process of its own, and so has a fresh arena. */
#pragma once

#include "preload/base/arena.h"

#include <criterion/criterion.h>

#define UNIT_SUITE(name) TestSuite(name, .init = unit_start, .timeout = 60)

void unit_start(void);
void seed_random(uint64_t seed);
uint32_t random_below(uint32_t limit);
/* How often the code under test has taken the state lock. */
extern unsigned state_lockings;
