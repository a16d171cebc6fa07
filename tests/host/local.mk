# Tests that the preloaded library leaves the watched program alone.
