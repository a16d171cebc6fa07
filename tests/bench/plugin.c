/* The library that the dlopen workload loads. */
void *plugin_call(void *(*function)(void *), void *argument);

void *plugin_call(void *(*function)(void *), void *argument)
{
	void *result = function(argument);
	/* Its frame must stay on the stack. */
	__asm__ volatile("" : "+r"(result));
	return result;
}
