/* Which frames of a stack are shown, and which one stands for it. */
#include "tests/format/documents.h"

TestSuite(stack, .timeout = 60);

static const char *in(const char *module, const char *function, int line)
{
	return text_of("{'module':'%s','symbols':[{'function':'%s','file':'/src/a.cc','line':%d}]}",
		       module, function, line);
}

static const char *own(const char *function, int line)
{
	return in("/work/app", function, line);
}

static const char *summary_of(const char *frames)
{
	return strstr(rendered("text", with_frames(frames)), "SUMMARY");
}

Test(stack, the_summary_passes_over_lock_wrappers)
{
	const char *const *wrappers =
		WORDS("leveldb::port::Mutex::Lock()", "leveldb::MutexLock::MutexLock(Mutex*)",
		      "port::CondVar::Wait()", "qemu_mutex_lock_impl", "uv_cond_wait",
		      "ScopedLock<Spin>::ScopedLock(Spin&)", "my_lock", "Latch::lock_shared()");
	for (; *wrappers; wrappers++)
		EXPECT_HAS(summary_of(text_of("%s,%s", own(*wrappers, 1), own("serve", 2))),
			   ":2 in serve");
	const char *const *others =
		WORDS("lock_account", "wait_for_job", "deadlock", "Bank::block()",
		      "exit_holding_the_lock", "Pool::wait()", "Lock::describe()", "f<Lock>()");
	for (; *others; others++)
		EXPECT_HAS(summary_of(text_of("%s,%s", own(*others, 1), own("serve", 2))),
			   ":1 in ");
	EXPECT_HAS(summary_of(own("my_lock", 1)), "my_lock");
}

Test(stack, the_summary_passes_over_system_libraries_if_it_can)
{
	const char *glib = text_of("%s,%s", in("/lib/libc.so.6", "read", 1),
				   in("/usr/lib/libglib-2.0.so.0", "g_async_queue_pop", 2));
	EXPECT_HAS(summary_of(text_of("%s,%s", glib, in("/usr/bin/app", "serve", 3))), "serve");
	EXPECT_HAS(summary_of(glib), "g_async_queue_pop");
}

Test(stack, the_call_that_blocks_and_signal_frames_are_shown)
{
	json_t *results = with_frames(text_of("{'blocking':true,'symbols':[{'function':'read'}]},{'"
					      "blocking':true,'symbols':[{'function':'fgets'}]},"
					      "%s,{'signal':true,'pc':'0x1'},%s",
					      own("on_alarm", 1), own("main", 2)));
	const char *text = rendered("text", results);
	EXPECT_HAS(text, "#0 [fgets and 1 more standard library frame, blocked in read]\n");
	EXPECT_HAS(text, "#3 <signal handler called>\n");
	EXPECT_HAS(text, "SUMMARY: lockloop: deadlock /src/a.cc:1 in on_alarm");
	for (const char *const *format = WORDS("sarif", "junit", "html"); *format; format++)
		EXPECT_HAS(rendered(*format, results), "signal handler called");
}

#define PYTHON "{'language':'python','symbols':[{'function':'%s','file':'%s','line':7}]}"

Test(stack, python_frames_stand_out_from_the_interpreter)
{
	const char *native = in("/usr/bin/python3.11", "_PyEval_EvalFrameDefault", 1);
	json_t *results =
		with_frames(text_of("%s,%s,%s,%s,%s", native, native,
				    text_of(PYTHON, "wait", "/usr/lib/python3.11/threading.py"),
				    text_of(PYTHON, "serve", "/src/app.py"), native));
	const char *text = rendered("text", results);
	EXPECT_HAS(text, "#3 serve  /src/app.py:7 (Python)\n\n");
	EXPECT_HAS(text, "SUMMARY: lockloop: deadlock /src/app.py:7 in serve");
	EXPECT_HAS(rendered("sarif", results), "/src/app.py:7 in serve (Python)");
	EXPECT_HAS(rendered("html", results), "/src/app.py:7</span> <i>Python</i>");
	EXPECT_HAS(rendered("dot", results), "/src/app.py:7 in serve");
}

#define GUARD                                                                                      \
	"{'symbols':[{'function':'std::mutex::lock()'},{'function':'std::lock_guard<std::mutex>::" \
	"lock_guard(std::mutex&)'}]},"

static const char *order_text(const char *taken, const char *held)
{
	const char *callers = text_of("%s,{'module':'/lib/libstdc++.so.6'}", own("worker()", 9));
	return rendered("text",
			document(text_of("{'findings':[{'kind':'order-inversion','steps':[{'"
					 "relation':'order','stacks':["
					 "{'label':'b taken at','frames':[%s,%s]},{'label':'a "
					 "taken at','frames':[%s,%s]}]}]}]}",
					 taken, callers, held, callers)));
}

Test(stack, an_order_tells_once_what_its_two_stacks_share)
{
	EXPECT_HAS(order_text(text_of(GUARD "%s", own("pay()", 2)),
			      text_of(GUARD "%s", own("pay()", 1))),
		   "    b taken at (through std::lock_guard::lock_guard)\n"
		   "      #2 pay()     /src/a.cc:2\n"
		   "      #3 worker()  /src/a.cc:9\n"
		   "    a taken at (through std::lock_guard::lock_guard, with the same callers as "
		   "above)\n"
		   "      #2 pay()  /src/a.cc:1\n\n");
}

Test(stack, an_order_shows_its_lock_wrapper_once)
{
	const char *wrapper = own("Mutex::Lock()", 5);
	const char *text = order_text(text_of("%s,%s", wrapper, own("pay()", 2)),
				      text_of("%s,%s", wrapper, own("pay()", 1)));
	cr_expect_eq(occurrences(text, "#0 Mutex::Lock()"), 1);
	EXPECT_HAS(
		text,
		"a taken at (through Mutex::Lock, with the same callers as above)\n      #1 pay()");
}

Test(stack, scoped_lock_is_advised_where_one_cxx_function_takes_both)
{
	const char *first = text_of(GUARD "%s", own("pay()", 1));
	EXPECT_HAS(order_text(text_of(GUARD "%s", own("pay()", 2)), first),
		   "advice: pay takes both locks itself: take them there with one "
		   "std::scoped_lock(a, b)");
	EXPECT_LACKS(order_text(text_of(GUARD "%s,%s", own("add()", 5), own("pay()", 2)), first),
		     "scoped_lock");
	EXPECT_LACKS(order_text(text_of(GUARD "%s,%s", own("pay()", 1), own("pay()", 2)), first),
		     "scoped_lock");
	EXPECT_LACKS(order_text(own("pay", 2), own("pay", 1)), "scoped_lock");
}
