#include "preload/base/buffer.h"
#include "tests/unit/unit.h"

#include <jansson.h>
#include <string.h>

UNIT_SUITE(buffer);

Test(buffer, prints_numbers_and_text)
{
	char memory[128];
	struct buffer buffer = buffer_over(memory, sizeof memory);
	buffer_print(&buffer, "%s %d %d %u %lu %lx 5%%", "a", INT32_MIN, 0, UINT32_MAX, UINT64_MAX,
		     UINT64_C(0xbeef));
	cr_assert_str_eq(memory, "a -2147483648 0 4294967295 18446744073709551615 beef 5%");
	cr_assert_not(buffer.overflowed);
}

Test(buffer, cuts_what_does_not_fit_and_says_so)
{
	char memory[6];
	struct buffer buffer = buffer_over(memory, sizeof memory);
	buffer_print(&buffer, "abc%s", "defg");
	cr_assert_str_eq(memory, "abcde");
	cr_assert(buffer.overflowed);
}

Test(buffer, any_bytes_make_a_json_string_and_utf8_survives)
{
	static const unsigned char bytes[] = {1,    '"',  '\\', '\n', 'a',  0x7f, 0x80, 0x9f, 0xa0,
					      0xbf, 0xc0, 0xc3, 0xe0, 0xed, 0xef, 0xf0, 0xf4, 0xff};
	unsigned faithful_count = 0;
	seed_random(2);
	for (int round = 0; round < 20000; round++) {
		char text[6] = "", memory[64];
		for (uint32_t i = random_below(sizeof text); i-- > 0;)
			text[i] = (char)bytes[random_below(sizeof bytes)];
		struct buffer buffer = buffer_over(memory, sizeof memory);
		bool faithful = buffer_add_json(&buffer, text);
		json_t *read = json_loads(memory, JSON_DECODE_ANY, NULL),
		       *valid = json_string(text);
		if (!read || faithful != (valid != NULL) || (faithful && !json_equal(read, valid)))
			cr_assert_fail("round %d wrote %s", round, memory);
		faithful_count += faithful;
		json_decref(read);
		json_decref(valid);
	}
	cr_assert(faithful_count > 1000 && faithful_count < 19000);
}

Test(buffer, visible_text_has_no_control_bytes)
{
	char memory[64];
	struct buffer buffer = buffer_over(memory, sizeof memory);
	buffer_add_visible(&buffer, "a\033[2J\n\x9b");
	cr_assert_str_eq(memory, "a\\x1b[2J\\x0a\\x9b");
}
