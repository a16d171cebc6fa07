#include "tests/format/documents.h"

#include <sys/stat.h>
#include <unistd.h>

TestSuite(source, .timeout = 60);

static const char *source_file(const char *text)
{
	return scratch_file("a.c", text, strlen(text));
}

Test(source, text_quotes_the_first_user_frame_only)
{
	const char *path = source_file("library();\r\n\tlock(&a);\t// \033[2J  \r\nouter();");
	json_t *results = with_frames(text_of(
		"{'symbols':[{'function':'std::lock','file':'%1$s','line':1},"
		"{'function':'f','file':'%1$s','line':2},{'function':'g','file':'%1$s','line':3}]}",
		path));
	const char *text = rendered("text", results);
	EXPECT_HAS(text, " 2 | lock(&a);   // \\x1b[2J\n");
	cr_expect_eq(occurrences(text, " | "), 1);
	EXPECT_HAS(rendered("text", with_place(path, 3)), " 3 | outer();\n");
}

Test(source, html_quotes_the_lines_around)
{
	const char *path = source_file("one\n  two\n    three\n  a < b\n\n  six\nseven\n");
	const char *html = rendered("html", with_place(path, 4));
	EXPECT_HAS(html, "<pre><span data-line=\"2\">two\n</span><span data-line=\"3\">  three\n"
			 "</span><mark data-line=\"4\">a &lt; b\n</mark><span data-line=\"5\">\n"
			 "</span><span data-line=\"6\">six\n</span></pre>");
}

Test(source, is_not_read_unless_the_style_says_so)
{
	json_t *results = with_place(source_file("private_words\n"), 1);
	for (const char *const *format = WORDS("text", "html", "junit"); *format; format++) {
		EXPECT_HAS(rendered(*format, results), "private_words");
		EXPECT_LACKS(rendered_in(*format, results, (struct format_style){0}),
			     "private_words");
	}
}

Test(source, is_left_out_when_the_line_is_not_there)
{
	const char *path = source_file("one\ntwo\n");
	EXPECT_LACKS(rendered("text", with_place(path, 3)), " | ");
	EXPECT_LACKS(rendered("html", with_place(path, 3)), "<pre>");
	EXPECT_LACKS(rendered("text", with_place(path, -1)), " | ");
}

Test(source, comes_from_regular_files_only)
{
	const char *fifo = scratch_path("fifo");
	cr_assert_eq(mkfifo(fifo, 0600), 0);
	const char *const *paths = WORDS(fifo, scratch_path(""), scratch_path("absent"),
					 "/dev/zero", "/proc/self/status");
	for (; *paths; paths++)
		EXPECT_LACKS(rendered("text", with_place(*paths, 1)), " | ");
}

Test(source, reads_little_of_a_huge_file)
{
	const char *path = source_file(text_of("%05000d", 7));
	cr_assert_eq(truncate(path, (off_t)1 << 40), 0);
	EXPECT_HAS(rendered("text", with_place(path, 1)), text_of("1 | %0160d...\n", 0));
	EXPECT_LACKS(rendered("text", with_place(path, 2)), " | ");
}

Test(source, paths_are_relative_only_under_the_working_directory)
{
	char here[4096];
	cr_assert(chdir(scratch_path("")) == 0 && getcwd(here, sizeof here));
	EXPECT_HAS(rendered("text", with_place(text_of("%s/build/.././src//a.c", here), 1)),
		   "f  src/a.c:1\n");
	EXPECT_HAS(rendered("text", with_place(text_of("%s2/a.c", here), 1)),
		   text_of("f  %s2/a.c:1\n", here));
	EXPECT_HAS(rendered("text", with_place("../../x/../a.c", 1)), "f  ../../a.c:1\n");
}
