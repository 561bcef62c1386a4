"""What a command hands back, and where its files go."""

import argparse
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shadow_price_nav.reports.output import check_free, fresh_folder


@dataclass(frozen=True)
class Answer:
    """One result in two forms: for `--json`, and for people."""

    data: dict[str, Any]
    text: str


def add_output_options(parser: argparse.ArgumentParser) -> None:
    """Add `--out` and `--overwrite`."""
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FOLDER",
        help="where files go (default: a new folder in results/; with --json, no files)",
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace an earlier result in the --out folder"
    )


class Output:
    """A command's files. Make it before the work, so that a refusal comes at once.

    With `--json` and no `--out`, files are written only if `always`.
    """

    def __init__(
        self,
        arguments: argparse.Namespace,
        command: str,
        names: Iterable[str],
        always: bool = False,
    ) -> None:
        self._folder: Path | None = arguments.out
        self._wanted = always or arguments.out is not None or not arguments.json
        self._command = command
        if self._wanted:
            spared = () if self._folder is None or arguments.overwrite else names
            check_free(self._folder or Path("results"), spared)

    def deliver(self, answer: Answer, write: Callable[[Path], Iterable[Path]]) -> Answer:
        """Let `write` fill the folder, if files are wanted, and name them in the answer."""
        files = []
        if self._wanted:
            folder = self._folder or fresh_folder(self._command)
            folder.mkdir(parents=True, exist_ok=True)
            files = [str(path) for path in write(folder)]
        text = "\n".join([answer.text, "", *(f"wrote {name}" for name in files)]).rstrip()
        return Answer({**answer.data, "files": files}, text)


def with_columns(answer: Answer, files: Mapping[str, Any]) -> Answer:
    """Return the answer, with the columns and units that each table was read by."""
    from shadow_price_nav.reports.terminal import printable
    from shadow_price_nav.text.table import describe_usage

    if not files:
        return answer
    lines = "\n".join(map(printable, describe_usage(files)))
    headline, gap, rest = answer.text.partition("\n\n")
    return Answer({**answer.data, "columns": dict(files)}, f"{headline}\n{lines}{gap}{rest}")
