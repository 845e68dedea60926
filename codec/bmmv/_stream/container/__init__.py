"""Where things are in a stream. Nothing here needs numba."""
