/* Names for code and static data that are the same in every process that runs one build, wherever
 * it is loaded. common/confirm.h says how they are made. */
#pragma once

#include "preload/stack/stack.h"

/* Whether the address is in the program or a library. It needs no lock. */
bool address_is_static(const volatile void *address);

/* module_name_of the module's file name. */
uint64_t place_of_file(module_id module);
uint64_t place_of_module(module_id module);
/* Just the pc, for code that is in no module. */
uint64_t place_of_frame(frame_word frame);
/* With the state lock. 0 if the address is not static. */
uint64_t place_of_data(const volatile void *address);
