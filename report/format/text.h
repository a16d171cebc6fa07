/* Shared by the files of the text format, and by formats that quote it. */
#pragma once

#include "report/format/finding.h"
#include "report/format/format.h"

#define BOLD "1"
#define DIM "2"
#define RED "1;31"
#define GREEN "1;32"
#define YELLOW "1;33"
#define BLUE "1;34"
#define CYAN "36"

struct terminal {
	FILE *out;
	const struct format_style *style;
	struct pool *pool;
};

/* Prints text that is visible already, in `color` if the style has colours. */
void paint(const struct terminal *terminal, const char *color, const char *format, ...)
	__attribute__((format(printf, 3, 4)));
/* Frames `first` to `end`, with the source of the one that stands for the stack. */
void text_print_frames(const struct terminal *terminal, const struct stack *stack, size_t first,
		       size_t end);
void text_print_finding(const struct terminal *terminal, const struct finding *finding);
