"""Results as JSON."""

import json
from collections.abc import Mapping
from typing import Any

FORMAT_VERSION = 1
"""Keys may be added within a version; none is removed or changes its meaning."""


def as_json(data: Mapping[str, Any]) -> str:
    """One ASCII object that starts with the format's version."""
    return json.dumps({"version": FORMAT_VERSION, **data}, indent=2)
