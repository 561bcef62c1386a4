"""The command line, run in this process."""

import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO

from shadow_price_nav.cli.main import main

PROGRAM = [sys.executable, "-c", "import sys, shadow_price_nav.cli.main as m; sys.exit(m.main())"]
"""To run it as a process of its own."""
LINE_FLEET = ("--task", "/a/odom", "/b/odom", "--relay", "/r/odom", "--d0", "10")
"""The flags for `support.bags.line_fleet`."""


def run(*words):
    """The exit status, standard output and standard error."""
    with redirect_stdout(StringIO()) as out, redirect_stderr(StringIO()) as err:
        status = main([str(word) for word in words])
    return status, out.getvalue(), err.getvalue()


def answer(*words):
    """What a command that must succeed prints with --json."""
    status, out, err = run(*words, "--json")
    assert status == 0, err
    return json.loads(out)


def refusal(*words):
    """The one line that a command which must fail prints."""
    status, out, err = run(*words)
    assert status in (1, 2)
    assert out == ""
    assert err.count("\n") == 1
    return err


def recorded(*words):
    """What `evaluate` says of a recording as it was."""
    return answer("evaluate", *words, "--compare")
