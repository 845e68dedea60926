"""Whether a Content Security Policy lets a converted page stream its pictures."""

import re
from fnmatch import fnmatchcase
from urllib.parse import urlsplit

_FALLBACKS = {
    "script-src": ("script-src-elem", "script-src", "default-src"),
    "connect-src": ("connect-src", "default-src"),
    "worker-src": ("worker-src", "child-src", "script-src", "default-src"),
    "img-src": ("img-src", "default-src"),
}
"""For each kind of request, the directives that may govern it. The first that a policy has does."""
_STYLES = {kind: (kind, "style-src", "default-src") for kind in ("style-src-elem", "style-src-attr")}
_HOST_SOURCE = re.compile(r"(?:https?://)?([^/']+)/?")


def needed_changes(policies: str, home: str | None = None, nonce: str | None = None) -> list[str]:
    """What the policies would have to say as well. `home` is the site's URL, if that is known.

    `nonce` is the one that our scripts will have.
    """
    return list(
        dict.fromkeys(need for one in policies.split(",") for need in _needs(_directives(one), home, nonce))
    )


def script_nonce(policies: str) -> str | None:
    """A nonce by which a policy allows scripts."""
    for nonce in re.findall(r"'nonce-([\w+/=-]+)'", policies):
        governing = (_governing(_directives(one), "script-src") for one in policies.split(","))
        if any(f"'nonce-{nonce.lower()}'" in sources for _, sources in filter(None, governing)):
            return str(nonce)
    return None


def allows_inline_scripts(policies: str) -> bool:
    for policy in policies.split(","):
        if governing := _governing(_directives(policy), "script-src"):
            sources = governing[1]
            # Any of these makes browsers ignore 'unsafe-inline'.
            overridden = any(one.startswith(("'nonce-", "'sha", "'strict-dynamic'")) for one in sources)
            if overridden or "'unsafe-inline'" not in sources:
                return False
    return True


def names_style_hashes(policies: str) -> bool:
    """Whether it allows inline CSS by its digest, which any edit would change."""
    governing = (_governing(_directives(one), kind) for one in policies.split(",") for kind in _STYLES)
    return any(source.startswith("'sha") for _, sources in filter(None, governing) for source in sources)


def _directives(policy: str) -> dict[str, list[str]]:
    directives: dict[str, list[str]] = {}
    for name, *sources in filter(None, (part.lower().split() for part in policy.split(";"))):
        directives.setdefault(name, sources)
    return directives


def _governing(directives: dict[str, list[str]], kind: str) -> tuple[str, list[str]] | None:
    return next(
        ((name, directives[name]) for name in (_FALLBACKS | _STYLES)[kind] if name in directives), None
    )


def _needs(directives: dict[str, list[str]], home: str | None, nonce: str | None) -> list[str]:
    needs = []
    for kind in _FALLBACKS:
        if not (governing := _governing(directives, kind)):
            continue
        name, sources = governing
        name = name if name.startswith(kind) else kind
        if kind == "img-src":
            needs += ["img-src blob: data:"] * (not {"blob:", "data:"} <= set(sources))
        elif (kind == "script-src" and nonce and f"'nonce-{nonce.lower()}'" in sources) or (
            kind == "worker-src" and "'strict-dynamic'" in sources and nonce
        ):
            continue
        elif kind == "script-src" and "'strict-dynamic'" in sources:
            needs.append(f"{name} 'self' without 'strict-dynamic'")
        elif not any(_is_own_origin(source, home) for source in sources):
            needs.append(f"{name} 'self'")
    if not {"bmmv", "*"} & set(directives.get("trusted-types", ["*"])):
        needs.append("trusted-types bmmv")
    if "sandbox" in directives and not {"allow-scripts", "allow-same-origin"} <= set(directives["sandbox"]):
        needs.append("sandbox allow-scripts allow-same-origin")
    return needs


def _is_own_origin(source: str, home: str | None) -> bool:
    if source in ("'self'", "*", "https:", "http:"):
        return True
    host = _HOST_SOURCE.fullmatch(source)
    return bool(home and host and fnmatchcase(urlsplit(home).netloc.lower(), host[1]))
