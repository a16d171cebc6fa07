/* Finds the order inversions that no single process saw, from the "ordering" records that
 * processes log with orders=1. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

struct orders;

struct orders *orders_new(void);
void orders_free(struct orders *orders);

/* Give it every record: it keeps orderings, and learns which inversions have been reported. */
void orders_add(struct orders *orders, const json_t *record);
/* A short cut for a line of a log. True if it is an ordering that is known, and has been counted.
 * Most are, since every test of a suite takes much the same orders. */
bool orders_take_line(struct orders *orders, const char *line, size_t size);

/* After the last record: a new array of findings, and of a notice if some may be missing. */
json_t *orders_conclude(struct orders *orders);
