#include "report/base/unicode.h"

#include <stdint.h>
#include <string.h>

static size_t decode(const char *text, uint32_t *code)
{
	static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
	unsigned char lead = (unsigned char)*text;
	*code = lead;
	if (lead < 0x80)
		return 1;
	if (lead < 0xc0 || lead > 0xf4)
		return 0;
	size_t length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
	*code &= 0x7fU >> length;
	for (size_t i = 1; i < length; i++) {
		if (!is_utf8_continuation(text[i]))
			return 0;
		*code = *code << 6 | ((unsigned char)text[i] & 0x3fU);
	}
	bool surrogate = *code >= 0xd800 && *code <= 0xdfff;
	return *code < least[length] || *code > 0x10ffff || surrogate ? 0 : length;
}

size_t utf8_length(const char *text)
{
	uint32_t code;
	return decode(text, &code);
}

static bool is_hidden(uint32_t code)
{
	static const uint32_t ranges[][2] = {
		{0x00, 0x1f},       /* C0 */
		{0x7f, 0x9f},       /* DEL and C1 */
		{0x061c, 0x061c},   /* Arabic letter mark */
		{0x200b, 0x200b},   /* zero-width space */
		{0x200e, 0x200f},   /* direction marks */
		{0x2028, 0x202e},   /* line separators, bidi embeddings and overrides */
		{0x2060, 0x206f},   /* invisible operators, bidi isolates */
		{0xfeff, 0xfeff},   /* byte order mark */
		{0xfffe, 0xffff},   /* not allowed in XML */
		{0xe0000, 0xe007f}, /* invisible tags */
	};
	for (size_t i = 0; i < sizeof ranges / sizeof *ranges && ranges[i][0] <= code; i++)
		if (code <= ranges[i][1])
			return true;
	return false;
}

const char *spell_visibly(const char *text, char spelling[SPELLING_SIZE])
{
	uint32_t code;
	size_t length = decode(text, &code);
	if (length && !is_hidden(code)) {
		memcpy(spelling, text, length);
		spelling[length] = '\0';
	} else if (length > 1) {
		snprintf(spelling, SPELLING_SIZE, code > 0xffff ? "\\U%08x" : "\\u%04x", code);
	} else if (*text == '\n' || *text == '\r' || *text == '\t') {
		snprintf(spelling, SPELLING_SIZE, "\\%c",
			 *text == '\n' ? 'n' : (*text == '\r' ? 'r' : 't'));
	} else {
		snprintf(spelling, SPELLING_SIZE, "\\x%02x", (unsigned char)*text);
	}
	return text + (length ? length : 1);
}

void write_visible(FILE *out, const char *text)
{
	char spelling[SPELLING_SIZE];
	while (*text) {
		text = spell_visibly(text, spelling);
		fputs(spelling, out);
	}
}
