/* Has `lockloop render` symbolize a parcel. Runs on a task, whose child the helper is. */
#pragma once

#include "preload/record/deliver.h"

/* Fills in the parcel's text and verdict. False if the helper is missing, fails or hangs. */
bool helper_render(struct parcel *parcel);
