"""`--columns`, and saying which columns were read."""

import argparse
from collections.abc import Mapping
from typing import Any

from shadow_price_nav.cli.answer import Answer
from shadow_price_nav.errors import InputError
from shadow_price_nav.text.columns import parse_choices


def add_columns_option(parser: argparse.ArgumentParser, example: str) -> None:
    """Add `--columns`, whose value is the parsed choices."""
    parser.add_argument(
        "--columns",
        type=_choices,
        default={},
        metavar="ROLE=COLUMN,...",
        help=f"a table's columns, by heading or by number from 1, with any unit: {example}",
    )


def with_columns(answer: Answer, files: Mapping[str, Any]) -> Answer:
    """The answer, with the columns and units that each table was read by."""
    from shadow_price_nav.reports.terminal import printable
    from shadow_price_nav.text.table import describe_usage

    if not files:
        return answer
    lines = "\n".join(map(printable, describe_usage(files)))
    headline, gap, rest = answer.text.partition("\n\n")
    return Answer({**answer.data, "columns": dict(files)}, f"{headline}\n{lines}{gap}{rest}")


def _choices(text: str) -> dict[str, str]:
    try:
        return parse_choices(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
