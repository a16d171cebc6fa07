/* The writer of each format. Callers outside this folder use format_named. */
#pragma once

#include "report/format/format.h"

void text_write(FILE *out, const json_t *results, const struct format_style *style);
void json_write(FILE *out, const json_t *results, const struct format_style *style);
void sarif_write(FILE *out, const json_t *results, const struct format_style *style);
void junit_write(FILE *out, const json_t *results, const struct format_style *style);
void dot_write(FILE *out, const json_t *results, const struct format_style *style);
void html_write(FILE *out, const json_t *results, const struct format_style *style);
