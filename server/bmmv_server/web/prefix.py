"""The path under which visitors see the service: a proxy's (`--root-path`), or a mount's in another app."""

import re

from starlette.types import Scope

_OWN_PATH = re.compile(
    r"/($|(images|from|iiif|jobs|view|race|static|docs|bmmv(-openseadragon)?\.js"
    r"|openapi\.json|healthz|metrics|may-write|may-cache|sign-in|sign-out|token-proof)(/|$))"
)


def route_path(scope: Scope, root_path: str) -> tuple[str, str]:
    """The whole prefix, and the path below it. A proxy may have taken `root_path` off, or left it on."""
    mount, path = scope.get("root_path", ""), scope["path"]
    if not (mount or root_path):
        return "", path
    if mount and (path == mount or path.startswith(f"{mount}/")):
        path = path[len(mount) :]
    if root_path and not mount and path.startswith(root_path):
        rest = path[len(root_path) :]
        # A prefix such as /images is also a route of ours.
        if _OWN_PATH.match(rest) or (rest[:1] in ("", "/") and not _OWN_PATH.match(path)):
            path = rest
    # With both, `root_path` is either the whole prefix, or what a proxy puts before the mount.
    return (root_path if root_path.endswith(mount) else root_path + mount), path


def prefixed(scope: Scope, path: str) -> str:
    return f"{scope['root_path']}{path}"
