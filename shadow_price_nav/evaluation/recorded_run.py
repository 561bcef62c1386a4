"""A recording's network as it was, and as it would have been."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from shadow_price_nav.evaluation.comparison import Comparison
from shadow_price_nav.evaluation.scoring import score
from shadow_price_nav.evaluation.timeline import read_timeline
from shadow_price_nav.evaluation.what_if import likely_speed, what_if, with_added_relays
from shadow_price_nav.recordings.matching import match_streams
from shadow_price_nav.recordings.recording import Recording
from shadow_price_nav.settings.settings import read_settings

_USUAL_METHODS = ("bundle", "paper", "hold")
QUICK = 40_000  # samples times robots that simulate in about a minute


@dataclass(frozen=True)
class Question:
    """What to find out about a recording."""

    title: str
    parameters: Mapping[str, Any]
    """The planner's. Pose types come from the recording, and so may v_max."""
    methods: Sequence[str] | None = None
    """To simulate. Unset, the usual ones, unless that would take minutes."""
    added_relays: int = 0
    required_rate: float | None = None


def evaluate_recording(recording: Recording, question: Question) -> Comparison:
    """The recorded run, then one per method if there is a relay to steer.

    Raises InputError for a fleet that the recording does not hold, or not in one frame and time.
    """
    given = {  # of the pose types, only a wish for TF counts
        name: "odometry" if name.endswith("pose_type") and value != "tf" else value
        for name, value in question.parameters.items()
    }
    settings = read_settings({"relay_robots": [], "v_max": 1.0, **given})
    streams = match_streams(settings, recording.streams, recording.frames)
    kinds = {f"robots.{name}.pose_type": _pose_type(recording, streams[name]) for name in streams}
    settings = settings.changed(kinds)
    simulated = settings.changed(with_added_relays(settings.given, question.added_relays))
    robots = {stream: name for name, stream in streams.items()}
    timeline = read_timeline(recording.poses(robots, settings), robots, settings)
    runs = [score("recorded", settings, timeline.times, timeline.positions)]
    notes = [*recording.notes, *timeline.notes]
    methods = list(dict.fromkeys(_USUAL_METHODS if question.methods is None else question.methods))
    is_asked = question.methods is not None or question.added_relays > 0
    if methods and not simulated.relays:
        notes.append("there is no relay to steer; to try some, give --add-relays N")
    elif not is_asked and runs[0].counted.sum() * len(settings.robots) > QUICK:
        notes.append(
            "simulating other relay motion takes minutes for a recording of this size; "
            f"to do so, give --compare {' '.join(methods)}"
        )
    elif methods:
        if "v_max" not in given:
            speed, origin = likely_speed(timeline, settings)
            simulated = simulated.changed({"v_max": speed})
            notes.append(f"simulated relays drive at up to {speed:g} m/s, {origin}; see --v-max")
        if question.added_relays:
            notes.append(f"the simulated runs have {question.added_relays} more relay(s)")
        runs += what_if(timeline, simulated, methods)
    return Comparison(
        question.title, tuple(runs), tuple(notes), question.required_rate, timeline.start
    )


def _pose_type(recording: Recording, stream: str) -> str:
    return (recording.streams[stream].pose_type if stream in recording.streams else None) or "tf"
