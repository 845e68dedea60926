"""The bmmv service: routes, store and encoding jobs.

The public names load on first use, so that commands which need no server do not import one.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bmmv_pages import page_markup

    from .runtime.embedded import create_app
    from .signing import sign
    from .site.middleware import ProgressiveImages

_HOMES = {
    "create_app": ".runtime.embedded",
    "page_markup": "bmmv_pages",
    "sign": ".signing",
    "ProgressiveImages": ".site.middleware",
}

__all__ = ["ProgressiveImages", "create_app", "page_markup", "sign"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)
