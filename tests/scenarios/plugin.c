/* A library for loader.c, which decides what happens when it is loaded and unloaded. */
extern void (*plugin_on_load)(void), (*plugin_on_unload)(void);

__attribute__((constructor)) static void plugin_starts(void)
{
	if (plugin_on_load)
		plugin_on_load();
}

__attribute__((destructor)) static void plugin_ends(void)
{
	if (plugin_on_unload)
		plugin_on_unload();
}
