# Tests of lock names, and of one report for each bug.
