/* A name for a lock, and how it was come by. Later sources are the better ones. */
#pragma once

enum name_source {
	NAMED_BY_NOTHING,
	NAMED_BY_PLACE,      /* where it was made or taken */
	NAMED_BY_OFFSET,     /* a static without a symbol */
	NAMED_BY_EXPRESSION, /* the text of the source line */
	NAMED_BY_SYMBOL,     /* a static without a type */
	NAMED_BY_MEMBER,
	NAMED_BY_VARIABLE,
	NAMED_BY_PROGRAM, /* with an annotation */
};

/* It owns its texts. Zero is no name. */
struct naming {
	enum name_source source;
	char *name;     /* "rows[12].lock" */
	char *class;    /* "rows[].lock": equal for the locks that play one part, in any build */
	char *declared; /* "/src/table.c:12" for a static variable; else NULL */
};

/* The class is the name without its indexes, after `scope` and a colon if there is a scope. */
struct naming naming_of(enum name_source source, const char *name, const char *scope);
void naming_free(struct naming *naming);
