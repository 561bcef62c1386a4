"""Build a program against ns-3 3.44, which is installed from its wheel. It needs g++."""

import os
import subprocess
import sys
import zlib
from pathlib import Path

FOLDER = Path.home() / ".cache" / "shadow_price_nav_ns3"
"""The mesh runs these programs as root, so they are not kept where other users may write."""


def built(source):
    """The path of the program, which is compiled unless that has been done."""
    root, binary = FOLDER / "ns3", FOLDER / f"{source.stem}-{zlib.crc32(source.read_bytes()):08x}"
    if not root.exists():
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*pip, "--no-deps", "--target", FOLDER, "ns3==3.44.post0"], check=True)
    if not binary.exists():
        flags = [f"-I{root}/include", f"-L{root}/lib64"]
        flags += [f"-Wl,-rpath,{root}/lib64,--disable-new-dtags"]
        flags += [f"-lns3.44-{n}" for n in ("wifi", "core", "network", "mobility", "propagation")]
        fresh = binary.with_suffix(f".{os.getpid()}")
        subprocess.run(["g++", "-O1", "-std=c++20", source, "-o", fresh, *flags], check=True)
        fresh.replace(binary)
    return binary
