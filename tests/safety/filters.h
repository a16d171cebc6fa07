/* Seccomp filters for the scenarios in this folder. */
#pragma once

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <stdint.h>

#define CALLS(...) ((const long[]){__VA_ARGS__, -1})

/* Returns `listed` for the calls, which end at -1, and `other` for the rest. Valid until the next
 * call. */
static inline struct sock_fprog *filter_of(const long *calls, uint32_t listed, uint32_t other)
{
	static struct sock_filter code[128];
	static struct sock_fprog program = {0, code};
	struct sock_filter *next = code;
	*next++ = (struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS,
					       offsetof(struct seccomp_data, nr));
	for (; *calls >= 0; calls++) {
		*next++ = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ, (uint32_t)*calls, 0, 1);
		*next++ = (struct sock_filter)BPF_STMT(BPF_RET, listed);
	}
	*next++ = (struct sock_filter)BPF_STMT(BPF_RET, other);
	program.len = (unsigned short)(next - code);
	return &program;
}
