/* More locks and orders than a thread remembers. Each order is taken again and again from one
 * stack, so that it is judged by the lock's hint, the thread's table, a bitmap and the graph in
 * turn. */
#include "tests/scenarios/harness/scenario.h"

#include <stdlib.h>
#include <string.h>

enum { OWNERS = 5, ROWS = 20000, PASSES = 3, SIDE = 300 };

static pthread_mutex_t gate, owners[OWNERS], rows[ROWS];

static void visit_rows(size_t first_owner, size_t owner_count)
{
	for (size_t pass = 0; pass < PASSES * owner_count; pass++)
		for (size_t row = 0; row < ROWS; row++)
			nest(&owners[first_owner + pass % owner_count], &rows[row]);
}

SCENARIO(rows_under_other_owners, SILENT)
{
	visit_rows(0, OWNERS - 1);
	nest(&rows[1234], &owners[OWNERS - 1]);
}

SCENARIO(row_against_its_first_owner, WARNING("order-inversion"), SHOWS("between 2 locks"))
{
	visit_rows(0, 1);
	visit_rows(1, OWNERS - 1);
	nest(&rows[1234], &owners[0]);
}

SCENARIO(row_against_its_last_owner, WARNING("order-inversion"), SHOWS("between 2 locks"))
{
	visit_rows(0, OWNERS);
	nest(&rows[1234], &owners[OWNERS - 1]);
}

SCENARIO(row_against_a_remade_owner, WARNING("order-inversion"))
{
	visit_rows(0, 2);
	memset(&owners[1], 0, sizeof owners[1]);
	visit_rows(0, 2);
	nest(&rows[1234], &owners[1]);
}

SCENARIO(remade_row_has_no_owners, SILENT)
{
	visit_rows(0, 2);
	memset(&rows[1234], 0, sizeof rows[1234]);
	nest(&rows[1234], &owners[1]);
}

/* The new row gets the old one's node, but not its place in the third owner's bitmap. */
static void remake_a_row(void)
{
	visit_rows(0, 3);
	OK(pthread_mutex_destroy(&rows[1234]));
	OK(pthread_mutex_init(&rows[1234], NULL));
	visit_rows(0, 2);
	nest(&rows[1234], &owners[2]);
}

SCENARIO(remade_row_has_only_its_new_owners, SILENT)
{
	remake_a_row();
}

SCENARIO(remade_row_meets_its_old_owner, WARNING("order-inversion"))
{
	remake_a_row();
	visit_rows(2, 1);
}

static void invert_under_the_gate(void)
{
	take(&gate);
	visit_rows(0, 2);
	nest(&rows[1234], &owners[1]);
	release(&gate);
}

SCENARIO(rows_always_under_a_gate, SILENT)
{
	invert_under_the_gate();
}

SCENARIO(rows_later_without_the_gate, WARNING("order-inversion"))
{
	invert_under_the_gate();
	visit_rows(0, 2);
}

static void try_rows_and_invert(void)
{
	visit_rows(0, 2);
	take(&owners[2]);
	for (size_t row = 0; row < PASSES * (size_t)ROWS; row++) {
		OK(pthread_mutex_trylock(&rows[row % ROWS]));
		release(&rows[row % ROWS]);
	}
	release(&owners[2]);
	nest(&rows[1234], &owners[2]);
}

SCENARIO(rows_only_tried, SILENT)
{
	try_rows_and_invert();
}

SCENARIO(rows_tried_and_then_taken, WARNING("order-inversion"))
{
	try_rows_and_invert();
	visit_rows(2, 1);
}

/* Takes each of the first SIDE rows before each of the next SIDE, but for pair number `skipped`. */
static void visit_pairs(size_t skipped)
{
	for (size_t pair = 0; pair < PASSES * (size_t)SIDE * SIDE; pair++)
		if (pair % ((size_t)SIDE * SIDE) != skipped)
			nest(&rows[pair / SIDE % SIDE], &rows[SIDE + pair % SIDE]);
}

SCENARIO(every_pair_but_the_reversed_one, SILENT)
{
	visit_pairs(200 * SIDE + 100);
	nest(&rows[SIDE + 100], &rows[200]);
}

SCENARIO(every_pair_and_a_reversed_one, WARNING("order-inversion"), SHOWS("between 2 locks"))
{
	visit_pairs(200 * SIDE + 100);
	nest(&rows[SIDE + 100], &rows[200]);
	visit_pairs(0);
}

/* A seeded history, of which this model knows which orders stand. */
enum { FEW_ROWS = 600, STEPS = 200000, PROBES = 20 };
static bool was_nested[OWNERS][FEW_ROWS];
static size_t chosen_owner, chosen_row;

static void choose(void)
{
	static unsigned seed = 1;
	chosen_owner = (size_t)rand_r(&seed) % OWNERS;
	chosen_row = (size_t)rand_r(&seed) % FEW_ROWS;
}

static void remake(pthread_mutex_t *mutex, bool destroys)
{
	if (destroys)
		OK(pthread_mutex_destroy(mutex));
	*mutex = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
}

static void play_step(size_t step)
{
	choose();
	if (step % 5003 == 0) {
		remake(&owners[chosen_owner], step % 2);
		memset(was_nested[chosen_owner], 0, sizeof *was_nested);
	} else if (step % 7 == 0) {
		remake(&rows[chosen_row], step % 2);
		for (size_t owner = 0; owner < OWNERS; owner++)
			was_nested[owner][chosen_row] = false;
	} else {
		nest(&owners[chosen_owner], &rows[chosen_row]);
		was_nested[chosen_owner][chosen_row] = true;
	}
}

static void reverse_the_chosen(void)
{
	nest(&rows[chosen_row], &owners[chosen_owner]);
}

/* Each reversal is in a child, so that it leaves no edge behind. Every other one closes a cycle. */
SCENARIO(a_random_history_of_a_table, WARNINGS(10, "order-inversion"))
{
	for (int probe = 0; probe < PROBES; probe++) {
		for (size_t step = 1; step <= STEPS / PROBES; step++)
			play_step(step);
		do
			choose();
		while (was_nested[chosen_owner][chosen_row] != probe % 2);
		CHECK(reap(spawn_process(reverse_the_chosen)) == 0);
		CHECK(findings_so_far() == (probe + 1) / 2);
	}
}
