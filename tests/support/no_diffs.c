/* Criterion starts libgit2 in each test's process, and libgit2 then reads every certificate of the
 * system, which takes longer than most tests. It is needed only for the diffs of criterion/new/,
 * which no test uses. */
int git_libgit2_init(void);
int git_libgit2_shutdown(void);

int git_libgit2_init(void)
{
	return 1;
}

int git_libgit2_shutdown(void)
{
	return 0;
}
