# Tests of `lockloop confirm`, and of orders across processes and runs.
