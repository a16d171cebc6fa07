/* The names that a snapshot gives to the waits of other libraries and languages. */
#include "tests/inspect/description.h"

TestSuite(libraries, .timeout = TEST_SECONDS);

static void check_package(const char *package, const char *source, const char *const *parts)
{
	const char *program = compiled(text_of("pkg-config --exists %s", package),
				       text_of("c++ -std=c++17 -O1 -fPIC -pthread $1 -o $2 "
					       "$(pkg-config --cflags --libs %s)",
					       package),
				       source);
	ASSERT_LACKS(check_subject(WORDS(program), NULL, parts), "futex \"");
}

Test(libraries, glib)
{
	check_package("glib-2.0", "glib.cc",
		      WORDS("GMutex \"app_lock\" in g_mutex_lock; ended by process:;;",
			    "at: g_mutex_lock on_mutex", "GCond \"changed*\" in g_cond_wait;",
			    "GAsyncQueue * in g_async_queue_pop;", "GThreadPool * idle;"));
}

static const char *const qt_waits[] = {"QMutex \"queue_lock\" * on_mutex",
				       "QReadWriteLock * on_rwlock", "QSemaphore * on_semaphore",
				       "QWaitCondition * on_cond", NULL};

Test(libraries, qt5)
{
	check_package("Qt5Core", "qt.cc", qt_waits);
}

Test(libraries, qt6)
{
	check_package("Qt6Core", "qt.cc", qt_waits);
}

Test(libraries, abseil)
{
	check_package("absl_synchronization", "abseil.cc",
		      WORDS("absl::Mutex \"\" in absl::*Mutex::Lock;", "absl::CondVar * on_cond",
			    "absl::Notification * on_notification"));
}

Test(libraries, tbb)
{
	check_package("tbb", "tbb.cc",
		      WORDS("[tT][bB][bB]* on_mutex", "tbb::concurrent_bounded_queue * on_queue",
			    "TBB task * on_task"));
}

static void check_openmp(const char *compiler, const char *lock_traits)
{
	const char *program =
		compiled(text_of("echo '#include <omp.h>' | %s -fopenmp -E -xc++ -", compiler),
			 text_of("%s -O1 -fopenmp -pthread $1 -o $2", compiler), "openmp.cc");
	struct subject subject = subject_start(WORDS(program));
	look_until(subject, LIVE_STOP,
		   WORDS(text_of("OpenMP lock * in omp_set_lock; %s", lock_traits),
			 "OpenMP barrier * on_region", "OpenMP critical section",
			 "OpenMP thread pool * idle"));
	subject_end(subject);
}

Test(libraries, libgomp)
{
	check_openmp("g++", "ended by process:;;");
}

Test(libraries, libomp)
{
	check_openmp("clang++", "ended by outside:; spins");
}

Test(libraries, libcxx)
{
	const char *program = compiled(
		"echo '#include <latch>' | clang++ -std=c++20 -stdlib=libc++ -E -xc++ -",
		"clang++ -std=c++20 -stdlib=libc++ -gdwarf-4 -O1 -pthread $1 -o $2", "standard.cc");
	struct subject subject = subject_start(WORDS(program));
	look_until(subject, LIVE_STOP,
		   WORDS("std::latch * on_latch", "std::future * on_future",
			 "static initializer *slow_static* ended by holders: other;",
			 "static initializer *crowded_static* ended by holders: other;"));
	subject_end(subject);
}

Test(libraries, rust)
{
	const char *const *parts = WORDS("Rust Mutex \"*TOTAL*\" * ended by process",
					 "Rust RwLock \"*TABLE*\"", "Rust Condvar", "Rust Once",
					 "Rust channel", "thread * ended by holders: other;");
	check_subject(WORDS(compiled("rustc --version", "rustc -g $1 -o $2", "waits.rs")), NULL,
		      parts);
	check_subject(WORDS(compiled("rustc --version", "rustc -O $1 -o $2", "waits.rs")), NULL,
		      parts);
}

Test(libraries, go)
{
	const char *program = compiled(
		"go version", "GOCACHE=${GOCACHE:-$2.cache} go build -o $2 $1", "waits.go");
	struct subject subject = subject_start(WORDS(program));
	ASSERT_LACKS(look_both_ways(subject, WORDS("Go scheduler * ended by outside:*idle")),
		     "ended by process");
	const char *const *goroutines =
		WORDS("sync.Mutex * main.relock", "channel receive *at: main.receive",
		      "timer * idle; at: main.main");
	ASSERT_LACKS(look_until(subject, LIVE_STOP, goroutines), "notice");
	subject_end(subject);
	subject = subject_start(WORDS(stripped_copy(program, "bare")));
	look_until(subject, LIVE_STOP, WORDS("Go scheduler", "notice: no goroutines * stripped"));
	subject_end(subject);
}
