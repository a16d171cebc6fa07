#include "report/suppress/terms.h"

#include <string.h>

#define HEX_DIGITS "0123456789abcdef"

struct term term_from(const char *text, size_t length)
{
	struct term term = {.at_start = length > 0 && *text == '^'};
	term.text = text + term.at_start;
	term.length = length - term.at_start;
	term.at_end = term.length > 0 && term.text[term.length - 1] == '$';
	term.length -= term.at_end;
	return term;
}

bool is_id_term(const char *text, size_t length)
{
	size_t prefix = strncmp(text, "id ", 3) == 0 || strncmp(text, "id=", 3) == 0 ? 3 : 0;
	return length == prefix + ID_DIGITS && strspn(text + prefix, HEX_DIGITS) == ID_DIGITS;
}

/* Whether a term ends in ":LINE" or "+0xOFFSET". */
static bool is_place(const struct term *term)
{
	size_t start = term->length;
	while (start > 0 && strchr(HEX_DIGITS, term->text[start - 1]))
		start--;
	return start < term->length && start >= 3 &&
	       (term->text[start - 1] == ':' || memcmp(term->text + start - 3, "+0x", 3) == 0);
}

static struct term term_read(const char *text, size_t length)
{
	static const struct {
		const char *prefix;
		unsigned sorts;
	} qualifiers[] = {
		{"lock=", NAME_LOCK},          {"caller=", NAME_CALLER},   {"thread=", NAME_THREAD},
		{"ended=", NAME_ENDED_THREAD}, {"program=", NAME_PROGRAM},
	};
	struct term term = term_from(text, length);
	if (is_id_term(term.text, term.length))
		return (struct term){term.text + term.length - ID_DIGITS, ID_DIGITS_COMPARED, true,
				     false, NAME_ID};

	for (size_t i = 0; i < sizeof qualifiers / sizeof *qualifiers; i++) {
		size_t size = strlen(qualifiers[i].prefix);
		if (length > size && memcmp(text, qualifiers[i].prefix, size) == 0) {
			term = term_from(text + size, length - size);
			term.sorts = qualifiers[i].sorts;
			return term;
		}
	}
	term.sorts = NAME_CODE | NAME_LOCK | (is_place(&term) ? NAME_PLACE : 0) |
		     (memchr(text, '*', length) ? 0 : NAME_TYPED_LOCK);
	return term;
}

/* The size of the separator at `at`, or 0. A report writes a frame as "PLACE in FUNCTION" or as
 * "FUNCTION  PLACE", and either can be pasted as it is. */
static size_t separator_size(const char *text, const char *at)
{
	if (strncmp(at, " && ", 4) == 0)
		return 4;
	if (strncmp(at, " in ", 4) == 0)
		return is_place(&(struct term){.text = text, .length = (size_t)(at - text)}) ? 4
											     : 0;
	return at[1] == ' ' && !strstr(at, " && ") &&
			       is_place(&(struct term){.text = at, .length = strlen(at)})
		       ? 2
		       : 0;
}

bool term_next(const char **pattern, struct term *term)
{
	const char *text = *pattern + strspn(*pattern, " "), *end = strchrnul(text, ' ');
	while (*end && !separator_size(text, end))
		end = strchrnul(end + 1, ' ');
	*pattern = end + (*end ? separator_size(text, end) : 0);
	size_t length = (size_t)(end - text);
	while (length > 0 && text[length - 1] == ' ')
		length--;
	if (length > 0)
		*term = term_read(text, length);
	return length > 0;
}

/* The earliest place for each piece between stars is always the best, so nothing backtracks. */
bool term_matches(const struct term *term, const char *name)
{
	const char *piece = term->text, *end = piece + term->length, *name_end = strchr(name, '\0');
	if (!*name)
		return false;
	for (bool at_start = term->at_start;; at_start = false) {
		const char *star = memchr(piece, '*', (size_t)(end - piece));
		size_t length = (size_t)((star ? star : end) - piece);
		size_t left = (size_t)(name_end - name);
		if (!star && term->at_end)
			return (at_start ? left == length : left >= length) &&
			       memcmp(name_end - length, piece, length) == 0;
		const char *found = memmem(name, left, piece, length);
		if (!found || (at_start && found != name))
			return false;
		if (!star)
			return true;
		name = found + length;
		piece = star + 1;
	}
}
