/* Opposite orders on different objects of the same kinds. */
#include "tests/scenarios/harness/scenario.h"

#include <lockloop/annotate.h>
#include <stdlib.h>

#define CLASSES OPTIONS("classes=1")

/* Kept, so that a static analyser sees no leak. */
static pthread_mutex_t *allocate(void)
{
	static pthread_mutex_t *latest;
	latest = calloc(1, sizeof *latest);
	CHECK(latest != NULL);
	return latest;
}

#define MAKER(name, initialise)                      \
	FRAME static pthread_mutex_t *name(void)     \
	{                                            \
		pthread_mutex_t *mutex = allocate(); \
		initialise;                          \
		return mutex;                        \
	}

FRAME static void init_wrapper(pthread_mutex_t *mutex)
{
	make_mutex(mutex, PTHREAD_MUTEX_NORMAL, 0);
}

MAKER(new_inode, OK(pthread_mutex_init(mutex, NULL)))
MAKER(new_page, OK(pthread_mutex_init(mutex, NULL)))
MAKER(new_wrapped_inode, init_wrapper(mutex))
MAKER(new_wrapped_page, init_wrapper(mutex))
MAKER(new_wrapped_socket, init_wrapper(mutex))
MAKER(new_annotated_inode, lockloop_class(mutex, "inode"))
MAKER(new_annotated_directory, lockloop_class(mutex, "inode"))
MAKER(new_annotated_page, lockloop_class(mutex, "page"))

typedef pthread_mutex_t *maker(void);

FRAME static void nest_new(maker *outer, maker *inner)
{
	pthread_mutex_t *first = outer();
	nest(first, inner());
}

SCENARIO(off_by_default, SILENT)
{
	nest_new(new_inode, new_page);
	nest_new(new_page, new_inode);
}

SCENARIO(by_the_init_call, WARNING("order-inversion"), CLASSES, SHOWS("2 lock classes"),
	 SHOWS("lock class new_inode"), SHOWS("lock class new_page"))
{
	nest_new(new_inode, new_page);
	nest_new(new_page, new_inode);
}

SCENARIO(one_order_of_classes, SILENT, CLASSES)
{
	nest_new(new_inode, new_page);
	nest_new(new_inode, new_page);
}

SCENARIO(orders_outlive_their_locks, WARNING("order-inversion"), CLASSES)
{
	pthread_mutex_t *inode = new_inode(), *page = new_page();
	nest(inode, page);
	OK(pthread_mutex_destroy(inode));
	OK(pthread_mutex_destroy(page));
	nest_new(new_page, new_inode);
}

SCENARIO(through_wrappers, WARNING("order-inversion"), CLASSES,
	 SHOWS("lock class new_wrapped_inode"), SHOWS("lock class new_wrapped_page"))
{
	nest_new(new_wrapped_inode, new_wrapped_page);
	nest_new(new_wrapped_page, new_wrapped_inode);
}

SCENARIO(a_wrapper_joins_no_classes, SILENT, CLASSES)
{
	nest_new(new_wrapped_inode, new_page);
	nest_new(new_page, new_wrapped_socket);
}

FRAME static pthread_mutex_t *used_as_an_inode(void)
{
	pthread_mutex_t *mutex = allocate();
	OK(pthread_mutex_lock(mutex));
	release(mutex);
	return mutex;
}

FRAME static pthread_mutex_t *used_as_a_page(void)
{
	pthread_mutex_t *mutex = allocate();
	OK(pthread_mutex_lock(mutex));
	release(mutex);
	return mutex;
}

SCENARIO(by_first_use, WARNING("order-inversion"), CLASSES, SHOWS("lock class used_as_a_page"))
{
	nest_new(used_as_an_inode, used_as_a_page);
	nest_new(used_as_a_page, used_as_an_inode);
}

FRAME static void open_a_new_file(pthread_mutex_t *inode, pthread_mutex_t *file)
{
	take(inode);
	OK(pthread_mutex_lock(file));
	release(file);
	release(inode);
}

SCENARIO(first_used_as_the_inner_lock, WARNING("order-inversion"), CLASSES)
{
	pthread_mutex_t *file = allocate();
	open_a_new_file(new_inode(), file);
	nest(file, new_inode());
}

/* The globals are first taken through one helper, on either side of a page. */
SCENARIO(a_locking_helper_joins_no_classes, SILENT, CLASSES)
{
	static pthread_mutex_t first, last;
	pthread_mutex_t *page = new_page();
	take(&first);
	take(page);
	release(&first);
	take(&last);
}

SCENARIO(by_annotation, WARNING("order-inversion"), CLASSES, SHOWS("lock class inode"),
	 SHOWS("lock class page"))
{
	nest_new(new_annotated_inode, new_annotated_page);
	nest_new(new_annotated_page, new_annotated_directory);
}

SCENARIO(nesting_within_a_class, SILENT, CLASSES)
{
	pthread_mutex_t *parent = new_inode(), *child = new_inode(), *grandchild = new_inode();
	nest(parent, child);
	nest(child, grandchild);
	nest(new_inode(), parent);
}

SCENARIO(opposite_nesting_within_a_class, WARNING("order-inversion"), CLASSES, SHOWS("2 locks"))
{
	pthread_mutex_t *one = new_inode(), *other = new_inode();
	nest(one, other);
	nest(other, one);
}

SCENARIO(objects_and_classes_make_one_report, WARNING("order-inversion"), CLASSES)
{
	pthread_mutex_t *inode = new_inode(), *page = new_page();
	nest(inode, page);
	nest(page, inode);
}

SCENARIO(classes_under_a_gate, SILENT, CLASSES)
{
	static pthread_mutex_t gate;
	take(&gate);
	nest_new(new_inode, new_page);
	nest_new(new_page, new_inode);
}
