/* The library's reading of seccomp filters, against the kernel's, on seeded random filters. */
#include "preload/base/sandbox.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { FILTERS = 200, STEPS = 24, CALLS = 8, SCRATCH_WORDS = 2 };

struct trial {
	unsigned seed;
	struct sock_filter code[STEPS + 16];
	unsigned short length;
	bool installed;
	int disagreements;
};

static uint32_t below(struct trial *trial, uint32_t bound)
{
	return (uint32_t)rand_r(&trial->seed) % bound;
}

static void add(struct trial *trial, unsigned code, uint32_t k, uint32_t jt, uint32_t jf)
{
	trial->code[trial->length++] =
		(struct sock_filter){(uint16_t)code, (uint8_t)jt, (uint8_t)jf, k};
}

static void add_random_step(struct trial *trial, uint32_t steps_left)
{
	static const uint16_t sums[] = {BPF_ADD, BPF_SUB, BPF_MUL, BPF_AND, BPF_OR, BPF_XOR};
	static const uint16_t by_constant[] = {BPF_DIV, BPF_LSH, BPF_RSH, BPF_NEG};
	static const uint16_t tests[] = {BPF_JEQ, BPF_JGT, BPF_JGE, BPF_JSET};
	static const uint16_t moves[] = {BPF_ST,
					 BPF_STX,
					 BPF_LD | BPF_MEM,
					 BPF_LDX | BPF_MEM,
					 BPF_LD | BPF_IMM,
					 BPF_LDX | BPF_IMM,
					 BPF_LDX | BPF_LEN,
					 BPF_MISC | BPF_TAX,
					 BPF_MISC | BPF_TXA};
	unsigned source = below(trial, 2) ? BPF_X : BPF_K;
	uint32_t choice = below(trial, 12), k = below(trial, 8),
		 reach = steps_left < 3 ? steps_left : 3;
	if (choice < 2)
		add(trial, BPF_LD | BPF_ABS, offsetof(struct seccomp_data, args) + 4 * (k % 4), 0,
		    0);
	else if (choice < 5)
		add(trial, BPF_ALU | sums[below(trial, 6)] | source, k, 0, 0);
	else if (choice < 6)
		add(trial, BPF_ALU | by_constant[below(trial, 4)], k + 1, 0, 0);
	else if (choice < 9)
		add(trial, BPF_JMP | tests[below(trial, 4)] | source, k, below(trial, reach),
		    below(trial, reach));
	else if (choice < 10)
		add(trial, BPF_JMP | BPF_JA, below(trial, reach), 0, 0);
	else
		add(trial, moves[below(trial, 9)], k % SCRATCH_WORDS, 0, 0);
}

/* It lets all but getppid through, and fails that with a number computed from the arguments. */
static void make_filter(struct trial *trial)
{
	add(trial, BPF_LD | BPF_ABS, offsetof(struct seccomp_data, nr), 0, 0);
	add(trial, BPF_JMP | BPF_JEQ, SYS_getppid, 1, 0);
	add(trial, BPF_RET, SECCOMP_RET_ALLOW, 0, 0);
	for (uint32_t word = 0; word < SCRATCH_WORDS; word++)
		add(trial, BPF_ST, word, 0, 0);
	for (uint32_t left = STEPS; left > 0; left--)
		add_random_step(trial, left);
	add(trial, BPF_ALU | BPF_AND, 0x3ff, 0, 0);
	add(trial, BPF_ALU | BPF_OR, SECCOMP_RET_ERRNO | 0x400, 0, 0);
	add(trial, BPF_RET | BPF_A, 0, 0, 0);
}

/* On a thread of its own, which takes the filter with it. */
static void *compare(void *context)
{
	struct trial *trial = context;
	struct sock_fprog program = {trial->length, trial->code};
	trial->installed = prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
			   prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0;
	for (int i = 0; trial->installed && i < CALLS; i++) {
		struct seccomp_data call = {.nr = SYS_getppid};
		for (int n = 0; n < 2; n++)
			call.args[n] = (uint64_t)below(trial, 8) << 32 | below(trial, 8);
		syscall(SYS_getppid, call.args[0], call.args[1]);
		uint32_t kernels = SECCOMP_RET_ERRNO | (uint32_t)errno;
		trial->disagreements +=
			sandbox_run_filter(trial->code, trial->length, &call) != kernels;
	}
	return NULL;
}

Test(filter, agrees_with_the_kernel, .timeout = 60)
{
	for (unsigned seed = 1; seed <= FILTERS; seed++) {
		struct trial trial = {.seed = seed};
		make_filter(&trial);
		pthread_t thread;
		cr_assert(pthread_create(&thread, NULL, compare, &trial) == 0 &&
			  pthread_join(thread, NULL) == 0);
		if (!trial.installed && seed == 1)
			cr_skip_test("no seccomp here");
		cr_assert(trial.installed && !trial.disagreements, "seed %u", seed);
	}
}

Test(filter, bad_one_kills, .timeout = 60)
{
	const struct sock_filter bad_steps[] = {
		BPF_STMT(BPF_LD | BPF_ABS, sizeof(struct seccomp_data) - 3),
		BPF_STMT(BPF_LD | BPF_MEM, BPF_MEMWORDS),
		BPF_STMT(BPF_ST, UINT32_MAX),
		BPF_STMT(BPF_ALU | BPF_DIV, 0),
		BPF_STMT(BPF_JMP | BPF_JA, UINT32_MAX),
	};
	for (size_t i = 0; i < COUNT_OF(bad_steps); i++) {
		const struct sock_filter code[] = {bad_steps[i],
						   BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)};
		cr_assert_eq(sandbox_run_filter(code, 2, &(struct seccomp_data){0}),
			     SECCOMP_RET_KILL_THREAD, "step %zu", i);
	}
}
