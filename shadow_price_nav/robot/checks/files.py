"""The system's files that the checks read."""

from pathlib import Path

FOLDER = Path("/etc/robot-mesh")
START = "run sudo systemctl restart robot-mesh, and read journalctl -u 'robot-mesh*'"


def text_of(path: Path | str) -> str:
    """Return a file's text, or nothing if it cannot be read."""
    try:
        return Path(path).read_text("utf-8-sig", "replace").strip()
    except OSError:
        return ""
