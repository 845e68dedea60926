"""Lists the names that the manual shows, and that programs can therefore rely on.

At each release: python -m tests.product.surface > tests/product/surface.txt
"""

import argparse
import dataclasses
import inspect
import re
import tempfile
from pathlib import Path

import bmmv
import bmmv.compare
import bmmv_server
from bmmv._papers import NAMES
from bmmv_server.settings import Settings
from bmmv_tools.cli import build_parser
from tests.support.server import serve


def _parameters(name, function):
    yield name
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if not parameter.name.startswith("_"):
            where = (
                "" if parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD) else f" at {position}"
            )
            plain = isinstance(parameter.default, int | float | str | None)
            yield f"{name}({parameter.name}{f'={parameter.default!r}' if plain else ''}){where}"


def names(module):
    for name in module.__all__:
        value, name = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.isfunction(value):
            yield from _parameters(name, value)
        elif inspect.isclass(value) and issubclass(value, Exception):
            yield from (f"{name} is {base.__name__}" for base in value.__mro__[1:-2])
        elif inspect.isclass(value) and value.__module__.startswith("bmmv"):
            members = vars(value)
            if dataclasses.is_dataclass(value):
                members = members | dict.fromkeys(field.name for field in dataclasses.fields(value))
            else:
                yield from _parameters(name, value)
            for member, kind in members.items():
                if not member.startswith("_"):
                    yield from (
                        _parameters(f"{name}.{member}", kind)
                        if inspect.isfunction(kind)
                        else [f"{name}.{member}"]
                    )
        else:
            yield name


def commands():
    (choice,) = (
        action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction)
    )
    return choice.choices


def flags():
    for name, parser in commands().items():
        for action in parser._actions:
            yield from (f"bmmv {name} {flag}" for flag in action.option_strings or [f"<{action.dest}>"])
    yield from (f"bmmv encode --codec {name}" for name in NAMES)
    yield from (f"BMMV_{name.upper()}" for name in Settings.model_fields)


def routes():
    with tempfile.TemporaryDirectory() as store, serve(store) as server:
        api = server.client.get("/openapi.json").json()
        unlisted = ("/", "/race", "/bmmv.js", "/docs", "/metrics", "/openapi.json")
        yield from (f"GET {path}" for path in unlisted if server.client.get(path).status_code == 200)
    for path, methods in api["paths"].items():
        for method, operation in methods.items():
            yield f"{method.upper()} {path}"
            queries = (p["name"] for p in operation.get("parameters", ()) if p["in"] == "query")
            yield from (f"{method.upper()} {path}?{name}" for name in queries)
    for name, schema in api["components"]["schemas"].items():
        name = name.partition("-")[0]  # Some versions of FastAPI add -Input and -Output.
        yield from (f"JSON {name}.{field}" for field in schema.get("properties", ()))


def surface():
    return sorted({*names(bmmv), *names(bmmv.compare), *names(bmmv_server), *flags(), *routes()})


def documented(lines):
    """The lines whose every name stands in the manual as code."""
    project = Path(__file__).parents[2]
    text = "".join(page.read_text() for page in [project / "README.md", *project.glob("docs/*.md")])
    code = " ".join(re.findall(r"^```.*?^```|`[^`]+`", text, re.MULTILINE | re.DOTALL))
    shown = {*re.findall(r"\w+", code), *re.findall(r"--[\w-]+", code)}
    # Defaults, positions, base classes, the parts of a route and the names of JSON shapes are not looked for.
    unspoken = r"=.*| at \d+$| is .*|\{\w+\}|<\w+>|\(self\)|^JSON \w+|^HEAD"
    return [
        line for line in lines if shown.issuperset(re.findall(r"--[\w-]+|\w+", re.sub(unspoken, "", line)))
    ]


if __name__ == "__main__":
    print(*documented(surface()), sep="\n")
