"""Judge a recording's network, and what other relay motion would have given.

Reads ROS 2 and ROS 1 bags, tables of tracks and the usual exports, with no ROS installed. Name the
fleet with --task and --relay, or with --params. Given neither, it lists what has poses.
"""

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

from shadow_price_nav.cli import options
from shadow_price_nav.cli.answer import Answer, Output, add_output_options, with_columns
from shadow_price_nav.cli.options import (
    add_columns_option,
    add_fleet_options,
    fleet_flags,
    frame_advice,
)
from shadow_price_nav.errors import InputError

if TYPE_CHECKING:
    from shadow_price_nav.recordings.recording import Recording

EXAMPLE = """\
shadow-price-nav evaluate my_bag --task /a/odom /b/odom --relay /r/odom --d0 30
shadow-price-nav evaluate my_bag
shadow-price-nav evaluate my_bag --params fleet.yaml --add-relays 2 --required-rate 0.1
shadow-price-nav evaluate tracks.csv --task a b --relay r --d0 30"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording", nargs="+", type=Path, metavar="BAG", help="bags or tracks: files or folders"
    )
    add_fleet_options(parser)
    parser.add_argument(
        "--stamps", action="store_true", help="align by header stamps instead of receive time"
    )
    add_columns_option(parser, "time=stamp:ms,x=3,y=4")
    options.add_count_option(parser, "--add-relays", "simulate this many relays more")
    parser.add_argument(
        "--from-base",
        action="store_true",
        help="start the added relays by the base, and not where they would serve best",
    )
    parser.add_argument(
        "--known-paths",
        action="store_true",
        help="tell the simulated planner each task robot's track up to its next stop",
    )
    options.add_comparison_options(parser, "bundle paper hold, unless the recording is long")
    add_output_options(parser)
    names = (*options.NETWORK, "same_frame", "v_max", "pose_timeout", "plan_period")
    options.add_parameter_options(parser, names)


def run(arguments: argparse.Namespace) -> Answer:
    from shadow_price_nav.recordings.opening import open_recording

    values = options.given_parameters(arguments) | fleet_flags(arguments)
    if "task_robots" in values:
        options.require_channel(values)
        return _evaluate(arguments, values)
    if "relay_robots" in values or arguments.params:
        raise InputError("the task robots are not named; give at least two with --task")
    with open_recording(arguments.recording, choices=arguments.columns) as recording:
        listing = _listing(recording, arguments, values.get("channel.d0"))
    return with_columns(listing, recording.columns)


def _evaluate(arguments: argparse.Namespace, values: dict[str, Any]) -> Answer:
    from shadow_price_nav.evaluation.comparison import summarise
    from shadow_price_nav.evaluation.recorded_run import EvaluationRequest, evaluate_recording
    from shadow_price_nav.recordings.opening import open_recording
    from shadow_price_nav.reports.results import result_files, write_results
    from shadow_price_nav.reports.terminal import describe, describe_signals

    output = Output(arguments, "evaluate", result_files())
    first, *others = arguments.recording
    title = first.resolve().name + (f" and {len(others)} more" if others else "")
    added, rate = arguments.add_relays or 0, arguments.asked_rate
    if arguments.from_base and not added:
        raise InputError("--from-base is where added relays start; give --add-relays N too")
    request = EvaluationRequest(
        title, values, arguments.compare, added, rate, arguments.known_paths, arguments.from_base
    )
    opened = open_recording(arguments.recording, arguments.stamps, arguments.columns)
    with opened as recording, frame_advice(values):
        comparison = evaluate_recording(recording, request)
    text = describe(comparison)
    if (signals := comparison.extras.get("signals")) and signals["links"]:
        text += f"\n\n{describe_signals(signals)}"
    answer = with_columns(Answer(summarise(comparison), text), recording.columns)
    return output.deliver(answer, lambda folder: write_results(comparison, folder))


def _listing(recording: "Recording", arguments: argparse.Namespace, d0: float | None) -> Answer:
    from shadow_price_nav.recordings.matching import body_frames, pose_streams, suggest_fleet
    from shadow_price_nav.recordings.signals import signal_topics
    from shadow_price_nav.reports.terminal import printable, tabulate

    paths = arguments.recording
    streams = {name: stream for name, stream in recording.streams.items() if stream.pose_type}
    has_tf = any(stream.kind.endswith("/TFMessage") for stream in recording.streams.values())
    if has_tf and len(pose_streams(streams)) < 2:
        streams = body_frames(recording.frames()) or streams
    if len(usable := pose_streams(streams)) < 2:
        raise _too_few(paths[0], usable, is_tracks=bool(recording.columns))
    tasks, relays = suggest_fleet(streams)
    words = ["shadow-price-nav", "evaluate", *map(str, paths), "--task", *tasks]
    words += ["--relay", *relays] if relays else []
    has_signals = bool(signal_topics(recording)) and not d0
    words += ["--model", "wifi"] if has_signals else ["--d0", f"{d0 or 10:g}"]
    if arguments.columns:
        words += ["--columns", ",".join(map("=".join, arguments.columns.items()))]
    command = shlex.join(words)
    topics = {name: {"type": s.kind, "messages": s.count} for name, s in streams.items()}
    rows = [[name, stream.kind, stream.count] for name, stream in streams.items()]
    lines = [
        tabulate([["topic", "type", "messages"], *rows]),
        *(f"note: {printable(note)}" for note in recording.notes),
        *(["The bag has TF, so --task and --relay take its frames too."] if has_tf else []),
        "",
        "Start from this, with the roles put right"
        + (":" if has_signals else ", and as d0 the metres at which a link has 37 % of its peak:"),
        f"  {printable(command)}",
    ]
    data = {"topics": topics, "command": command, "notes": recording.notes}
    return Answer(data, "\n".join(lines))


def _too_few(path: Path, usable: list[str], is_tracks: bool) -> InputError:
    if is_tracks:
        return InputError(
            f"{path} tracks one robot, {usable[0]}; give the other robots' files too, or name the "
            "column that tells robots apart with --columns name=COLUMN"
        )
    found = f"only {usable[0]} has" if usable else "no topic has"
    return InputError(
        f"in {path}, {found} poses; record Odometry, PoseStamped, PoseWithCovarianceStamped, "
        "NavSatFix, or /tf and /tf_static, of at least two robots"
    )
