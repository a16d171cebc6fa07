#include "preload/check/places.h"

#include "common/confirm.h"

#include <dlfcn.h>
#include <string.h>

bool address_is_static(const volatile void *address)
{
	struct dl_find_object object;
	return _dl_find_object((void *)(uintptr_t)address, &object) == 0;
}

uint64_t place_of_file(module_id module)
{
	const char *path = module_get(module)->path, *slash = strrchr(path, '/');
	return module_name_of(slash ? slash + 1 : path);
}

static uint64_t name_of(module_id id)
{
	static const char digits[] = "0123456789abcdef";
	const struct module *module = module_get(id);
	uint64_t name = MODULE_NAME_START;
	for (unsigned i = 0; i < module->build_id_size; i++)
		name = module_name_add(module_name_add(name, digits[module->build_id[i] >> 4]),
				       digits[module->build_id[i] & 15]);
	return module->build_id_size ? name : place_of_file(id);
}

uint64_t place_of_module(module_id module)
{
	/* A module's record never changes, so threads that race here store the same. */
	static uint64_t names[512];
	if (module >= COUNT_OF(names))
		return name_of(module);
	if (!LOAD(names[module]))
		STORE(names[module], name_of(module));
	return LOAD(names[module]);
}

static uint64_t place_in(module_id module, uintptr_t address)
{
	return place_of_module(module) + (address - module_get(module)->bias);
}

uint64_t place_of_frame(frame_word frame)
{
	return frame_module(frame) ? place_in(frame_module(frame), frame_pc(frame))
				   : frame_pc(frame);
}

uint64_t place_of_data(const volatile void *address)
{
	module_id module = module_containing((uintptr_t)address);
	return module ? place_in(module, (uintptr_t)address) : 0;
}
