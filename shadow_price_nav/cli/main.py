"""The `shadow-price-nav` command line.

Each command is a module of this package with `EXAMPLE`, `configure(parser)` and
`run(arguments) -> Answer`; its docstring is its help. It imports anything heavy inside `run`.
"""

import argparse
import logging
import os
import re
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib import import_module
from typing import Any, NoReturn

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.interrupts import safe_interrupts
from shadow_price_nav.reports.output import as_json

PROGRAM = "shadow-price-nav"
COMMANDS = (
    "place",
    "evaluate",
    "mobility",
    "calibrate",
    "mesh",
    "reproduce",
)


class _UsageError(ShadowPriceError):
    """The command line itself is wrong."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        layout = argparse.RawDescriptionHelpFormatter
        # An abbreviation that works today would break with the next flag that starts alike.
        super().__init__(**options, formatter_class=layout, allow_abbrev=False)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -1e3 is no flag

    def error(self, message: str) -> NoReturn:
        raise _UsageError(f"{message}; see {self.prog} --help")


def build_parser() -> argparse.ArgumentParser:
    """Build the parser of every command. `run` in its result carries out the chosen one."""
    modules = {name: import_module(f"{__package__}.{name}") for name in COMMANDS}
    examples = [module.EXAMPLE.splitlines()[0] for module in modules.values()]
    parser = _Parser(
        prog=PROGRAM,
        description="Place and steer relay robots to keep a robot team's radio network fast.",
        epilog=_examples(examples),
    )
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, module in modules.items():
        about = module.__doc__ or ""
        command = commands.add_parser(
            name,
            help=about.partition("\n")[0],
            description=about,
            epilog=_examples(module.EXAMPLE.splitlines()),
        )
        module.configure(command)
        command.add_argument(
            "--json", action="store_true", help="print one JSON object and nothing else"
        )
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0, 1 for bad input, 2 for bad usage, or 130 after Ctrl-C."""
    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    logging.basicConfig(format=f"{PROGRAM}: warning: %(message)s")
    try:
        arguments = build_parser().parse_args(words)
        # Whatever a library prints stays out of the answer.
        with redirect_stdout(sys.stderr), safe_interrupts():
            answer = arguments.run(arguments)
        _print(as_json(answer.data) if arguments.json else answer.text)
        return 0
    except KeyboardInterrupt:
        status, message = 130, "interrupted"
    except ShadowPriceError as error:
        status, message = 2 if isinstance(error, _UsageError) else 1, str(error)
    except OSError as error:
        status, message = 1, f"{error.filename}: {error.strerror}" if error.filename else str(error)
    message = " ".join(message.splitlines())
    print(f"{PROGRAM}: error: {message}", file=sys.stderr)
    if "--json" in words:
        _print(as_json({"error": message}))
    return status


def _examples(lines: Sequence[str]) -> str:
    return "examples:\n" + "\n".join(f"  {line}" for line in lines)


def _print(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:  # as under `| head`; without this Python complains again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
