"""Reads a map in the format of Nav2's map_server: a YAML file and the image that it names."""

import os
from pathlib import Path, PureWindowsPath

import numpy as np
import yaml
from numpy.typing import NDArray

from shadow_price_nav.errors import InputError
from shadow_price_nav.maps.grid import (
    FREE,
    MAX_CELLS,
    OCCUPIED,
    UNKNOWN,
    OccupancyMap,
    check_size,
    three_valued,
)
from shadow_price_nav.text.yaml_file import Entry, read_yaml

_MODES = ("trinary", "scale", "raw")
_IMAGES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg", ".pbm", ".ppm", ".tif", ".tiff")
_FLAGS = {"0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}
_SAVED_UNKNOWN = 205
"""The grey level that map savers write for unknown cells."""


def read_map(path: Path | str) -> OccupancyMap:
    """Read the map that a map_server YAML file describes, in trinary, scale or raw mode.

    Raises InputError, naming the file and the cause, for anything else.
    """
    path = Path(path).expanduser()
    if path.suffix.lower() in _IMAGES:
        raise InputError(f"the map {path} is an image; give the YAML file that names it")
    if not path.is_file():
        raise InputError(f"the map {path} is no file; give the path of a map_server YAML file")
    fields, notes = _fields(path), list[str]()
    resolution, origin = fields["resolution"].number("resolution"), _origin(fields["origin"], notes)
    if not resolution > 0:
        raise fields["resolution"].error("resolution is not above 0; give metres per cell")
    by_grey = _cells_by_grey(path, fields)
    grey, opaque = _read_image(fields["image"], _image_path(fields["image"], path.parent, notes))
    cells = by_grey[grey]
    cells[~opaque] = UNKNOWN
    if not (cells == FREE).any():
        raise InputError(f"the map {path} has no free cell; check its mode, negate and free_thresh")
    return OccupancyMap(cells[::-1], resolution, origin, notes=tuple(notes))


def _fields(path: Path) -> dict[str, Entry]:
    root = read_yaml(path)
    given = root.value if isinstance(root.value, dict) else {}
    fields = {key.lower(): entry for key, entry in given.items()}
    for key in ("image", "resolution", "origin"):
        if key not in fields or fields[key].value is None:
            raise InputError(
                f"{path} has no `{key}:`, so it is no map_server file; "
                "give the YAML file that the map saver wrote"
            )
    return fields


def _origin(entry: Entry, notes: list[str]) -> tuple[float, float, float]:
    if not isinstance(entry.value, list) or len(entry.value) != 3:
        raise entry.error("origin is no [x, y, yaw]; give one")
    x, y, yaw = entry.value
    if has_no_yaw := yaw.text("origin").lower().strip("+-.") == "nan":
        notes.append(f"{entry.where}: the yaw is NaN, as map_saver may write it, and is taken as 0")
    return x.number("origin"), y.number("origin"), 0.0 if has_no_yaw else yaw.number("origin")


def _image_path(entry: Entry, folder: Path, notes: list[str]) -> Path:
    """Return the image's path. One that was saved on another computer may lie in `folder`."""
    named = folder / Path(entry.text("image")).expanduser()
    if os.path.isfile(named):  # Unlike Path's, this takes a folder that is closed to us.
        return named
    if not (beside := folder / PureWindowsPath(entry.text("image")).name).is_file():
        raise entry.error(f"the image {named} does not exist; its path counts from the YAML file")
    notes.append(f"{entry.where}: the image {named} does not exist, so {beside} is read")
    return beside


def _cells_by_grey(path: Path, fields: dict[str, Entry]) -> NDArray[np.int8]:
    """Return a lookup table from each of the 256 grey levels to free, occupied or unknown."""
    mode = fields["mode"].text("mode").strip().lower() if "mode" in fields else "trinary"
    if mode not in _MODES:
        raise fields["mode"].error(f"mode is {mode!r}; give one of {', '.join(_MODES)}")
    greys = np.arange(256)
    if mode == "raw":
        return three_valued(greys)
    if missing := [
        key for key in ("negate", "free_thresh", "occupied_thresh") if key not in fields
    ]:
        raise InputError(f"{path} has no `{missing[0]}:`; map_server needs it too, so add it")
    negate = _FLAGS.get(fields["negate"].text("negate").strip().lower())
    if negate is None:
        raise fields["negate"].error("negate is neither 0 nor 1; give one of them")
    free, occupied = (fields[key].number(key) for key in ("free_thresh", "occupied_thresh"))
    if not 0 <= free <= occupied <= 1:
        raise fields["free_thresh"].error("give 0 <= free_thresh <= occupied_thresh <= 1")
    darkness = greys / 255 if negate else 1 - greys / 255
    cells = np.full(256, UNKNOWN if mode == "trinary" else OCCUPIED, dtype=np.int8)
    cells[darkness <= free] = FREE
    cells[darkness >= occupied] = OCCUPIED
    # The usual free_thresh of 0.25 would otherwise turn unexplored cells into free space.
    if mode == "trinary" and cells[_SAVED_UNKNOWN] == FREE and not negate:
        cells[_SAVED_UNKNOWN] = UNKNOWN
    return cells


def _read_image(entry: Entry, path: Path) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
    """Return each pixel's grey level, as the mean of its colours, and whether it is opaque."""
    from PIL import Image

    try:
        with Image.open(path) as image:
            check_size(image.size[::-1])
            if image.mode.startswith("I"):  # 16 bits per pixel
                grey = (np.asarray(image) >> 8).astype(np.uint8)
                return grey, np.ones(grey.shape, dtype=bool)
            pixels = np.asarray(image.convert("RGBA"))
    except Image.DecompressionBombError:
        raise entry.error(f"{path} has over {MAX_CELLS:,} pixels, the limit; crop it") from None
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError) as error:
        raise entry.error(f"{path} is no whole image ({error}); save it as PGM or PNG") from None
    grey = (pixels[..., :3].sum(axis=2, dtype=np.uint16) + 1) // 3
    return grey.astype(np.uint8), pixels[..., 3] == 255


def write_map(floor: OccupancyMap, path: Path) -> list[Path]:
    """Write a map_server YAML file, and its image beside it. Returns both paths."""
    from PIL import Image

    image = path.with_suffix(".png")
    greys = np.select([floor.cells == FREE, floor.cells == OCCUPIED], [254, 0], _SAVED_UNKNOWN)
    Image.fromarray(greys[::-1].astype(np.uint8)).save(image)
    about = {"image": image.name, "resolution": floor.resolution, "origin": list(floor.origin)}
    about |= {"negate": 0, "free_thresh": 0.196, "occupied_thresh": 0.65}
    path.write_text(yaml.safe_dump(about, sort_keys=False), encoding="utf-8")
    return [path, image]
