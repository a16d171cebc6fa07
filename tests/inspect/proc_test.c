/* The parsing of /proc's lines. */
#include "common/proc_parse.h"
#include "report/process/symbols.h"
#include "tests/inspect/inspection.h"

TestSuite(parse, .timeout = TEST_SECONDS);

Test(parse, mappings)
{
	struct proc_mapping map;
	cr_assert(proc_parse_mapping(
		"7f00a000-7f00b000 rw-s 0001f000 103:0a 4711     /a b (deleted)\nx", &map));
	cr_assert(map.start == 0x7f00a000 && map.end == 0x7f00b000 && map.offset == 0x1f000);
	cr_assert(map.readable && map.writable && !map.executable && map.shared);
	cr_assert(map.device_major == 0x103 && map.device_minor == 10 && map.inode == 4711);
	cr_assert_str_eq(text_of("%.*s", (int)map.path_length, map.path), "/a b (deleted)");
	cr_assert(proc_parse_mapping("1000-2000 ---p 00000000 00:00 0 \n", &map));
	cr_assert(!map.readable && !map.shared && map.path_length == 0);

	const char *whole = "1000-2000 r-xp 00000000 00:00 0";
	for (int length = 0; whole[length]; length++)
		cr_assert_not(proc_parse_mapping(text_of("%.*s", length, whole), &map), "%d",
			      length);
	cr_assert_not(proc_parse_mapping("10000000000000000-2 r-xp 0 00:00 0", &map));
}

Test(parse, system_calls)
{
	struct proc_call call;
	cr_assert(proc_parse_call("202 0x10 0x80 0x2 0x0 0x5 0xffffffffffffffff 0x7ffc 0x4010\n",
				  &call));
	cr_assert(!call.running && call.number == 202 && call.sp == 0x7ffc && call.pc == 0x4010);
	cr_assert(call.arguments[0] == 0x10 && call.arguments[5] == UINT64_MAX);
	cr_assert(proc_parse_call("-1 0x7ffc 0x4010\n", &call));
	cr_assert(!call.running && call.number == -1 && call.sp == 0x7ffc && call.pc == 0x4010);
	cr_assert(proc_parse_call("running\n", &call) && call.running);
	cr_assert_not(proc_parse_call("", &call));
	cr_assert_not(proc_parse_call("202 0x10 0x80", &call));
}

Test(parse, status)
{
	const char *const *lines =
		WORDS("Name:\tTgid: 9", "State:\tS (sleeping)", "Tgid:\t40", "Pid:\t41", "PPid:\t7",
		      "TracerPid:\t0", "Uid:\t1000\t33\t33\t33", "NSpid:\t41\t2\n5", "Threads:\t3",
		      "SigBlk:\t0000000000010000", "SigCgt:\t0000000100000002", "Seccomp:\t2",
		      "Seccomp_filters:\t1", "voluntary_ctxt_switches:\t10",
		      "nonvoluntary_ctxt_switches:\t5");
	struct proc_status status = {0};
	for (; *lines; lines++)
		proc_parse_status_line(*lines, &status);
	cr_assert(status.state == 'S' && status.tgid == 40 && status.parent == 7);
	cr_assert(status.inner_tid == 2 && status.real_uid == 1000 && status.effective_uid == 33);
	cr_assert(status.threads == 3 && status.seccomp == 2 && status.switches == 15);
	cr_assert(status.blocked_signals == 0x10000 && status.caught_signals == 0x100000002);
}

Test(parse, stat_with_a_name_that_looks_like_fields)
{
	struct proc_stat stat;
	cr_assert(proc_parse_stat(
		"41 (a) R 1\n(b) S 7 8 9 0 -1 4194368 1 2 3 4 50 60 0 0 20 -5 3 0 12345 99 1\n",
		&stat));
	cr_assert_str_eq(stat.name, "a) R 1\n(b");
	cr_assert(stat.state == 'S' && stat.parent == 7 && stat.group == 8 && stat.session == 9);
	cr_assert(stat.flags & PROC_FORKED_WITHOUT_EXEC && stat.threads == 3);
	cr_assert(stat.user_time == 50 && stat.system_time == 60 && stat.start_time == 12345);
	cr_assert_not(proc_parse_stat("41 (a) S 7", &stat));
	cr_assert_not(proc_parse_stat(")(", &stat));
}

Test(parse, plain_function_names)
{
	static const char *const names[][2] = {
		{"pthread_cond_wait@@GLIBC_2.3.2", "pthread_cond_wait"},
		{"_ZNSt8__detail15__platform_waitIiEEvPKT_i", "std::__detail::__platform_wait"},
		{"std::future<std::pair<int, int> >::get() const", "std::future::get"},
		{"<std::sys::sync::mutex::futex::Mutex>::lock_contended",
		 "std::sys::sync::mutex::futex::Mutex::lock_contended"},
		{"<a::Condvar>::wait::<a::State>", "a::Condvar::wait"},
		{"", ""},
	};
	for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
		char plain[PLAIN_NAME_SIZE];
		symbol_plain_name(names[i][0], plain);
		cr_assert_str_eq(plain, names[i][1]);
	}
}
