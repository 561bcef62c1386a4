"""The mesh's key, which is made once and then kept."""

import re
import secrets
from pathlib import Path

from shadow_price_nav.errors import InputError
from shadow_price_nav.provisioning.folders import write_file

KEY_FILE = "mesh.key"


def kept_key(folder: Path) -> str:
    """Return the key in the folder, which gets a random one if it has none. Raises InputError."""
    path = folder / KEY_FILE
    text = path.read_text("utf-8-sig", "replace") if path.exists() else secrets.token_hex(24)
    if not re.fullmatch(r"[\w+/=-]{20,63}", key := text.strip(), re.ASCII):
        raise InputError(
            f"{path} holds no key of 20 to 63 letters and digits; restore it, or delete it to get "
            "a new key for all robots"
        )
    if not (folder / ".gitignore").exists():
        write_file(folder / ".gitignore", f"{KEY_FILE}\nwpa_supplicant.conf\n")
    write_file(path, f"{key}\n", is_secret=True)
    return key
