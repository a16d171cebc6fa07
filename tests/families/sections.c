/* A plug-in that nests two critical sections, in one order or the other. */
void *nest_sections(int backwards);

/* Returns an address that shows where the plug-in lies. */
void *nest_sections(int backwards)
{
	static volatile int total;
	if (backwards) {
#pragma omp critical(inner)
#pragma omp critical(outer)
		total++;
	} else {
#pragma omp critical(outer)
#pragma omp critical(inner)
		total++;
	}
	return (void *)&total;
}
