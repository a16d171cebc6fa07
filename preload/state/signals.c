#include "preload/state/signals.h"

signal_bits signals_handled;
struct disposition dispositions[SIGNALS];

uintptr_t signals_handler_of(int number)
{
	return LOAD(signals_handled) & signal_bit(number) ? (uintptr_t)dispositions[number].handler
							  : 0;
}
