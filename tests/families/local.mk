# Tests of the locks of other libraries.
