#include "tests/report/support.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

TestSuite(symbolize, .timeout = 120);

#define FRAMES "findings/0/steps/0/stacks/0/frames"
#define SPLIT "objcopy --only-keep-debug sample sample.dbg; strip sample; "
#define BY_BUILD_ID                                                              \
	"id=$(readelf -n sample.dbg 2>/dev/null | sed -n 's/.*Build ID: //p'); " \
	"rest=${id#??}; place=debug/.build-id/${id%$rest}; mkdir -p $place; "    \
	"mv sample.dbg $place/$rest.debug; "

static json_int_t line_of(const char *file, const char *mark)
{
	char *text = file_text(text_of(SOURCE_DIR "/tests/report/programs/%s", file));
	*strstr(text, text_of("/* %s */", mark)) = '\0';
	return (json_int_t)occurrences(text, "\n") + 1;
}

static void assert_symbol(const json_t *symbol, const char *function, const char *mark)
{
	cr_assert_str_eq(text_at(symbol, "function"), function);
	cr_assert_eq(number_at(symbol, "line"), line_of("sample.c", mark));
	cr_assert_eq(text_at(symbol, "file")[0], '/');
	assert_has(text_at(symbol, "file"), "tests/report/programs/sample.c");
}

static void assert_whole(const json_t *results)
{
	assert_symbol(at(results, FRAMES "/0/symbols/0"), "inner", "INNER");
	assert_symbol(at(results, FRAMES "/0/symbols/1"), "helper", "HELPER");
	assert_symbol(at(results, FRAMES "/1/symbols/0"), "main", "FIRST");
	cr_assert(json_is_true(at(results, FRAMES "/0/symbols/0/inlined")));
	cr_assert_null(at(results, FRAMES "/0/symbols/1/inlined"));
	cr_assert_str_eq(text_at(results, "findings/0/locks/0/variable"), "ledger_lock");
	cr_assert_str_eq(text_at(results, "findings/1/locks/0/variable"), "table+0x40");
	cr_assert_eq(size_at(results, "notices"), 0);
}

static void assert_bare(const json_t *results)
{
	cr_assert_eq(size_at(results, FRAMES "/0/symbols"), 0);
	cr_assert_null(at(results, "findings/0/locks/0/variable"));
}

Test(symbolize, reads_each_form_of_debug_data)
{
	static const char *const flags[] = {"",    "-no-pie",       "-gdwarf-4",
					    "-gz", "-gsplit-dwarf", "-Wl,--build-id=none"};
	for (size_t i = 0; i < sizeof flags / sizeof *flags; i++) {
		prepare(text_of("build sample %s; ./sample >log", flags[i]));
		assert_whole(report_json("log"));
	}
}

Test(symbolize, needs_no_address_table)
{
	prepare("build sample; objcopy -R .debug_aranges sample; ./sample >log");
	assert_whole(report_json("log"));
}

Test(symbolize, reads_clang_output)
{
	require("command -v clang");
	prepare("CC=clang; build sample; ./sample >log");
	assert_whole(report_json("log"));
}

Test(symbolize, demangles)
{
	prepare("$CXX -g -O1 -I\"$SOURCE\" \"$SOURCE/tests/report/programs/sample.cc\" -o sample; "
		"./sample >log");
	json_t *results = report_json("log");
	cr_assert_str_eq(text_at(results, FRAMES "/0/symbols/0/function"),
			 "bank::Account::post(int)");
	cr_assert_eq(number_at(results, FRAMES "/1/symbols/0/line"),
		     line_of("sample.cc", "LAMBDA"));
	assert_has(text_at(results, FRAMES "/1/symbols/0/function"), "main::");
	assert_has(text_at(results, FRAMES "/1/symbols/1/function"),
		   "bank::(anonymous namespace)::apply<");
	cr_assert_str_eq(text_at(results, "findings/0/locks/0/variable"), "bank::Account::guard");

	prepare("strip -g sample");
	cr_assert_str_eq(text_at(report_json("log"), FRAMES "/0/symbols/0/function"),
			 "bank::Account::post(int)");
}

Test(symbolize, finds_a_function_that_is_described_inside_another)
{
	prepare("$CXX -g -O0 -I\"$SOURCE\" \"$SOURCE/tests/report/programs/sample.cc\" -o sample; "
		"objcopy --strip-all --keep-section='.debug_*' sample; ./sample >log");
	assert_has(text_at(report_json("log"), FRAMES "/1/symbols/0/function"), "::operator()");
}

Test(symbolize, falls_back_on_elf_symbols)
{
	prepare("build sample -g0; ./sample >log");
	json_t *results = report_json("log");
	cr_assert_str_eq(text_at(results, FRAMES "/0/symbols/0/function"), "helper");
	cr_assert_null(at(results, FRAMES "/0/symbols/0/file"));
	cr_assert_str_eq(text_at(results, "findings/2/locks/0/variable") +
				 strlen(text_at(results, "findings/2/locks/0/variable")) - 10,
			 "local_lock");
}

Test(symbolize, never_takes_the_nearest_symbol)
{
	prepare("build sample -rdynamic -s; ./sample >log");
	json_t *results = report_json("log");
	assert_bare(results);
	cr_assert_str_eq(text_at(results, FRAMES "/1/symbols/0/function"), "main");
}

Test(symbolize, looks_up_an_exact_address_as_it_is)
{
	prepare("build sample; at=$(nm sample | sed -n 's/ T main$//p'); "
		"for exact in true false; do printf "
		"'{\"version\":1,\"type\":\"profile\",\"frames\":"
		"[{\"module\":\"%s\",\"offset\":\"0x%s\",\"exact\":%s}]}\\n' "
		"\"$PWD/sample\" $at $exact >$exact; done");
	const char *path = "profile/0/frames/0/symbols/0/function";
	cr_assert_str_eq(text_at(report_json("true"), path), "main");
	cr_assert_str_neq(text_at(report_json("false"), path), "main");
}

Test(symbolize, finds_a_debug_file_by_build_id)
{
	prepare("build sample; " SPLIT BY_BUILD_ID "./sample >log");
	assert_bare(report_json("log"));
	assert_whole(report_json("--debug-dir=debug log"));
	prepare("rm sample");
	assert_whole(report_json("--debug-dir=. --debug-dir=debug log"));
}

Test(symbolize, follows_a_debug_link_and_checks_it)
{
	static const char *const flags[] = {"", "-Wl,--build-id=none"};
	for (size_t i = 0; i < sizeof flags / sizeof *flags; i++) {
		prepare(text_of(
			"build sample %s; " SPLIT "mkdir -p .debug; mv sample.dbg .debug; "
			"objcopy --add-gnu-debuglink=.debug/sample.dbg sample; ./sample >log",
			flags[i]));
		assert_whole(report_json("log"));
		prepare(text_of("build .debug/sample.dbg -DMOVED %s", flags[i]));
		assert_bare(report_json("log"));
	}
}

Test(symbolize, reads_data_shared_by_dwz)
{
	require("command -v dwz");
	prepare("build sample -gdwarf-4; build other -gdwarf-4 -DMOVED; mkdir debug; "
		"dwz -m shared.debug -M /nowhere/shared.debug sample other; mv shared.debug debug; "
		"./sample >log");
	assert_whole(report_json("--debug-dir=debug log"));
}

Test(symbolize, looks_under_the_sysroot)
{
	prepare("build sample; ./sample >log; mkdir -p \"root$(pwd -P)\"; mv sample \"root$(pwd "
		"-P)\"");
	json_t *results = report_json("log");
	assert_bare(results);
	assert_has(text_at(results, "notices/0/text"), "/sample cannot be read");
	assert_whole(report_json("--sysroot=root log"));
}

Test(symbolize, names_a_changed_binary_and_does_not_use_it)
{
	prepare("build sample; ./sample >log; build sample -DMOVED");
	json_t *results = report_json("log");
	assert_bare(results);
	cr_assert_eq(size_at(results, "notices"), 1);
	assert_has(text_at(results, "notices/0/text"), "/sample has changed");
}

Test(symbolize, does_not_open_a_fifo_or_a_device)
{
	prepare("build sample; ./sample >log; rm sample; mkfifo sample");
	assert_bare(report_json("log"));
	prepare("rm sample; ln -s /dev/zero sample");
	assert_bare(report_json("log"));
}

Test(symbolize, reads_more_binaries_than_it_can_keep_open)
{
	prepare("build sample -Wl,--build-id=none; ./sample | head -n 1 >one; "
		"for i in $(seq 150); do ln sample s$i; sed \"s|/sample\\\"|/s$i\\\"|g\" one; "
		"done >log");
	json_t *results = parsed(shell("ulimit -n 128; lockloop report --format=json log").out);
	cr_assert_eq(size_at(results, "notices"), 0);
	cr_assert_eq(number_at(results, "findings/0/count"), 150);
}

Test(symbolize, reaches_a_path_that_is_not_utf8)
{
	prepare("name=$(printf 'caf\\351'); build \"$name\"; "
		"hex=$(printf %s \"$(pwd -P)/$name\" | od -An -v -tx1 | tr -d ' \\n'); "
		"\"./$name\" | sed \"s/$name\\\"/?\\\",\\\"module_hex\\\":\\\"$hex\\\"/g\" >log");
	assert_whole(report_json("log"));
}

Test(symbolize, render_reads_the_deleted_binary_of_a_live_process)
{
	struct process sample = shell_start("build sample; exec ./sample wait >log");
	prepare("until grep -qs waiting log; do sleep 0.01; done; head -n 1 log >one; rm sample");
	assert_has(prepare("env -i \"$BUILD/lockloop\" render <one").out, "in inner");
	kill(sample.pid, SIGKILL);
	process_finish(sample);
	assert_has(prepare("lockloop render <one").out, "/sample cannot be read");
}

/* Answers every request on loopback with one file, and notes it in "requests". */
static _Noreturn void serve_file(int listener, const char *path, const char *requests)
{
	char bytes[1 << 16];
	alarm(120);
	for (int fd; (fd = accept(listener, NULL, NULL)) >= 0; close(fd)) {
		int file = open(path, O_RDONLY);
		ssize_t size = read(fd, bytes, sizeof bytes);
		dprintf(open(requests, O_WRONLY | O_CREAT | O_APPEND, 0644), "%.*s", (int)size,
			bytes);
		dprintf(fd, "HTTP/1.0 200 OK\r\n\r\n");
		while ((size = read(file, bytes, sizeof bytes)) > 0)
			send(fd, bytes, (size_t)size, MSG_NOSIGNAL);
	}
	_exit(1);
}

Test(symbolize, asks_debuginfod_only_when_told_to)
{
	require("PATH=$PATH:/sbin ldconfig -p | grep libdebuginfod.so.1");
	prepare("build sample; " SPLIT "./sample | sed 's/,{[^{]*libc.so.*/]}]}]}/' >log");
	struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
	int listener = socket(AF_INET, SOCK_STREAM, 0);
	cr_assert(bind(listener, (struct sockaddr *)&address, sizeof address) == 0 &&
		  listen(listener, 8) == 0 &&
		  getsockname(listener, (struct sockaddr *)&address,
			      &(socklen_t){sizeof address}) == 0);
	pid_t server = fork();
	if (server == 0)
		serve_file(listener, scratch_path("sample.dbg"), scratch_path("requests"));

	struct outcome unasked = shell("lockloop report --format=json log");
	bool was_silent = !file_text(scratch_path("requests"));
	struct outcome asked = shell(
		text_of("DEBUGINFOD_URLS=http://127.0.0.1:%d DEBUGINFOD_CACHE_PATH=$PWD/cache "
			"no_proxy=127.0.0.1 lockloop report --format=json log",
			ntohs(address.sin_port)));
	kill(server, SIGKILL);
	cr_assert(was_silent);
	assert_bare(parsed(unasked.out));
	assert_whole(parsed(asked.out));
	assert_has(file_text(scratch_path("requests")), "GET /buildid/");
}
