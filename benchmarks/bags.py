"""Time and peak memory of `evaluate` on a short and a long bag of 10 robots at 20 Hz.

    python -m benchmarks.bags [--minutes 10 100] [--storage sqlite3 mcap ros1] [--compare bundle]

Each run is a process of its own, and includes start-up and writing the report.
"""

import argparse
import math
import os
import struct
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support.bags import serialised, write_bag
from support.commands import PROGRAM

ROBOTS, RELAYS, RATE, D0 = 10, 3, 20, 30.0
TOPICS = [f"/robot_{n}/odom" for n in range(ROBOTS)]


def messages(minutes: float, ros1: bool):
    """Robots that wander at about 1 m/s within a square of side 3 d0."""
    before, after = serialised(0, (1.25, 2.5), {}, ros1)[1].split(struct.pack("<2d", 1.25, 2.5))
    for tick in range(round(minutes * 60 * RATE)):
        for n, topic in enumerate(TOPICS):
            t = tick / RATE
            point = (45 * math.sin(t / (47 + 5 * n) + n), 45 * math.cos(t / (71 - 3 * n) + 2 * n))
            yield t, topic, point, {"data": before + struct.pack("<2d", *point) + after}


def write(bag: Path, minutes: float, storage: str) -> Path:
    return write_bag(bag, messages(minutes, storage == "ros1"), storage)


def measure(bag: Path, out: Path, compare: list[str]) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak megabytes."""
    fleet = ["--task", *TOPICS[RELAYS:], "--relay", *TOPICS[:RELAYS], "--d0", str(D0)]
    words = [*PROGRAM, "evaluate", bag, *fleet, "--out", out, "--overwrite", "--compare", *compare]
    start = time.perf_counter()
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("evaluate failed")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", nargs="+", type=float, default=[10, 100])
    parser.add_argument("--storage", nargs="+", default=["sqlite3", "mcap", "ros1"])
    parser.add_argument("--compare", nargs="*", default=[], help="methods to simulate as well")
    arguments = parser.parse_args()
    print("storage  minutes  bag MB  seconds  CPU s  peak MB  CPU ratio  memory ratio")
    for storage in arguments.storage:
        first = None
        for minutes in [0.1, *arguments.minutes]:  # the first only loads or compiles the solver
            with TemporaryDirectory() as scratch:
                with ProcessPoolExecutor(1) as pool:  # or evaluate inherits its peak memory
                    bag = pool.submit(write, Path(scratch, "bag"), minutes, storage).result()
                size = sum(f.stat().st_size for f in Path(scratch).rglob("*")) / 1e6
                seconds, cpu, peak = measure(bag, Path(scratch, "out"), arguments.compare)
            if minutes in arguments.minutes:
                first = first or (cpu, peak)
                print(
                    f"{storage:7}  {minutes:7g}  {size:6.0f}  {seconds:7.1f}  {cpu:5.1f}  "
                    f"{peak:7.0f}  {cpu / first[0]:9.2f}  {peak / first[1]:12.2f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
