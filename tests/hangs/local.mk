# Tests of hangs and their healthy look-alikes, under `run` and `inspect`.
