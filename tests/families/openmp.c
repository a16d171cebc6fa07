/* OpenMP's locks. It is built for libgomp and for libomp. */
#include "tests/scenarios/harness/scenario.h"

#include <dlfcn.h>
#include <omp.h>

#define FAMILY "openmp"

#define NAMED(name) simple_##name
#define TYPE omp_lock_t
#define TYPE_NAME "OpenMP lock"
#define MAKE omp_init_lock
#define TAKE omp_set_lock
#define TRY omp_test_lock
#define GIVE omp_unset_lock
#define END omp_destroy_lock
#include "tests/families/contract.h"

#define NAMED(name) nested_##name
#define TYPE omp_nest_lock_t
#define TYPE_NAME "OpenMP nested lock"
#define MAKE omp_init_nest_lock
#define TAKE omp_set_nest_lock
#define TRY omp_test_nest_lock
#define GIVE omp_unset_nest_lock
#define END omp_destroy_nest_lock
#include "tests/families/contract.h"

static volatile int total;

SCENARIO(nested_lock_counts_its_levels, SILENT)
{
	omp_nest_lock_t lock;
	omp_init_nest_lock(&lock);
	for (int level = 1; level <= 300; level++)
		CHECK(omp_test_nest_lock(&lock) == level);
	omp_set_nest_lock(&lock);
	for (int level = 0; level <= 300; level++)
		omp_unset_nest_lock(&lock);
	omp_destroy_nest_lock(&lock);
}

SCENARIO(sections_exclude, SILENT)
{
#pragma omp parallel num_threads(2)
	for (int i = 0; i < 500; i++) {
#pragma omp critical
#pragma omp critical(totals)
		total++;
	}
	CHECK(total == 1000);
}

static void totals_then_rows(bool meets)
{
#pragma omp critical(totals)
	{
		if (meets)
			meet(2);
#pragma omp critical(rows)
		total++;
	}
}

static void rows_then_totals(bool meets)
{
#pragma omp critical(rows)
	{
		if (meets)
			meet(2);
#pragma omp critical(totals)
		total++;
	}
}

SCENARIO(sections_in_opposite_orders, WARNING("order-inversion"), SHOWS("totals"),
	 SHOWS("takes OpenMP critical section"))
{
	totals_then_rows(false);
	rows_then_totals(false);
}

SCENARIO(unnamed_section_as_a_gate, SILENT)
{
#pragma omp critical
	totals_then_rows(false);
#pragma omp critical
	rows_then_totals(false);
}

static void cross_forwards(void)
{
	totals_then_rows(true);
}

SCENARIO(sections_deadlock, HANGS, ERROR("deadlock"), SHOWS("waits for OpenMP critical section"))
{
	spawn(cross_forwards);
	rows_then_totals(true);
}

static void *nest_in_plugin(int backwards, bool unloads)
{
	void *plugin = dlopen(BUILD_DIR "/tests/families/sections.so", RTLD_NOW);
	if (!plugin)
		scenario_skip("needs gcc with OpenMP");
	void *place = ((void *(*)(int))dlsym(plugin, "nest_sections"))(backwards);
	if (unloads)
		OK(dlclose(plugin));
	return place;
}

SCENARIO(sections_of_a_plugin, WARNING("order-inversion"))
{
	nest_in_plugin(false, false);
	nest_in_plugin(true, false);
}

SCENARIO(sections_end_with_their_plugin, SILENT)
{
	/* The first load brings what stays, and so may leave another gap than it found. */
	nest_in_plugin(false, true);
	if (nest_in_plugin(false, true) != nest_in_plugin(true, true))
		scenario_skip("the plug-in was loaded elsewhere");
}
