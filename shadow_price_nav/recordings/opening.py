"""Opens the files and folders that the user names as one recording."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from shadow_price_nav.errors import InputError, listed
from shadow_price_nav.recordings.bag import Bag, is_bag_file
from shadow_price_nav.recordings.recording import Recording
from shadow_price_nav.recordings.tracks import SUFFIXES, Tracks
from shadow_price_nav.text.columns import NO_CHOICES, Choices

MAX_FILES = 10_000
_METADATA = "metadata.yaml"


@contextmanager
def open_recording(
    paths: Sequence[Path], stamps: bool = False, choices: Choices = NO_CHOICES
) -> Iterator[Recording]:
    """Open the bags, or the track files, at these files and folders as one recording.

    With `stamps`, a bag's poses are timed by their header stamps. `choices` name the columns of
    track files. Raises InputError for a path that holds neither bags nor track files.
    """
    paths = [path.parent if path.name == _METADATA and path.exists() else path for path in paths]
    files = list(dict.fromkeys(file for path in paths for file in _files_at(path)))
    if len(files) > MAX_FILES:
        raise InputError(f"these are {len(files)} files; give at most {MAX_FILES}")
    tracks = [file for file in files if not is_bag_file(file)]
    if tracks and len(tracks) < len(files):
        raise InputError(f"{tracks[0]} is no bag, unlike the others; give bags or track files")
    if tracks:
        yield Tracks(tracks, choices)
        return
    if choices:
        raise InputError(f"{paths[0]} is a bag, which has no columns; leave --columns out")
    with TemporaryDirectory() as scratch:
        bag = Bag(sorted(files, key=_natural_sort_key), Path(scratch), stamps)
        bag.notes += [note for path in paths for note in _missing_file_notes(path)]
        yield bag


def _files_at(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    if not path.is_dir():
        state = "is not a plain file" if path.exists() else "does not exist"
        raise InputError(f"{path} {state}; give a bag or a track file")
    entries = sorted(path.iterdir(), key=_natural_sort_key)
    files = [file for file in entries if file.is_file() and not file.name.startswith(".")]
    # Playing a compressed bag leaves an unpacked copy beside each file.
    bags = [file for file in files if is_bag_file(file) and file.with_suffix("") not in files]
    tracks = [file for file in files if file.suffix.lower() in SUFFIXES]
    if found := bags or [file for file in tracks if not re.match("(?i)readme|licen", file.name)]:
        return found
    folders = [folder.name for folder in entries if folder.is_dir()]
    fix = f"give one of its folders: {listed(folders)}" if folders else "check the path"
    raise InputError(f"{path} holds no .db3, .mcap, .bag or track files; {fix}")


def _natural_sort_key(path: Path) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)]


def _missing_file_notes(folder: Path) -> list[str]:
    """Note files that metadata.yaml lists but the folder lacks."""
    if not (folder / _METADATA).is_file():
        return []
    text = (folder / _METADATA).read_text("utf-8", "replace")  # not parsed, as it may be broken
    named = set(re.findall(r"[^\s/'\"]+\.(?:db3|mcap)", text))
    present = {
        found[0] for file in folder.iterdir() if (found := re.search(r"\S+\.(db3|mcap)", file.name))
    }
    if len(present) >= len(named):  # the files may have been renamed, but none is missing
        return []
    return [f"{folder} lacks {listed(sorted(named - present))}, which its {_METADATA} lists"]
