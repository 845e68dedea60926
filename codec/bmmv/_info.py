"""`bmmv.info`, apart from the other one-call forms because it must not wait for numba."""

from ._stream.container.header import read_header as info

__all__ = ["info"]
