"""The `bmmv` command.

Each subcommand is a module here with a docstring (its help), an `EXAMPLE`, `add_arguments(parser)` and
`run(args)`. They import anything heavy inside `run`, so that `--help` is quick.
"""

import argparse
import atexit
import gc
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from typing import NoReturn

from bmmv import BmmvError

COMMANDS: tuple[str, ...] = (
    "compare",
    "decode",
    "encode",
    "export",
    "info",
    "loadtest",
    "serve",
    "sign",
    "site",
    "token",
    "verify",
    "worker",
)
_UNIX_MODULES = ("fcntl", "resource", "uvloop")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {_one_line(message)} (see '{self.prog} --help')\n")


def _one_line(message: str) -> str:
    """Escapes control characters, which a file name may hold."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="bmmv",
        description="Progressive image streaming: one file per picture, and every prefix of it is a picture.",
        epilog="example:\n  bmmv serve ~/Pictures",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"bmmv {version('bmmv')}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f".{name}", __name__)
        description = module.__doc__ or ""
        command = subparsers.add_parser(
            name,
            help=description.partition("\n")[0],
            description=description,
            epilog=f"example:\n  {module.EXAMPLE}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run, list_argument=getattr(module, "LIST_ARGUMENT", None))
    return parser


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """argparse ends a list of names at the first flag. The command's `LIST_ARGUMENT` gets the rest."""
    parser = build_parser()
    args, rest = parser.parse_known_args(argv)
    if rest and (not args.list_argument or any(word.startswith("-") and word != "-" for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if rest:
        setattr(args, args.list_argument, [*getattr(args, args.list_argument), *rest])
    return args


def main(argv: Sequence[str] | None = None) -> int:
    args = _parse(argv)
    # Python's last collection of numba's objects would add a tenth to the time of a small picture.
    atexit.register(gc.freeze)
    try:
        return int(args.run(args) or 0)
    except BmmvError as error:
        cause = str(error)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except ModuleNotFoundError as error:
        if error.name not in _UNIX_MODULES:
            raise
        cause = "the server and its store need Linux or macOS; on Windows, use WSL or Docker"
    except MemoryError:
        cause = "there is not enough memory"
    except KeyboardInterrupt:
        return 130
    print(f"bmmv: {_one_line(cause)}", file=sys.stderr)
    return 1
