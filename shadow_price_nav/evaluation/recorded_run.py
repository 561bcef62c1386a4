"""A recording's network as it was, and as it would have been."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from shadow_price_nav.evaluation.comparison import Comparison
from shadow_price_nav.evaluation.measured_links import RecordedSignals
from shadow_price_nav.evaluation.scoring import Run, score
from shadow_price_nav.evaluation.simulated_runs import likely_speed, what_if, with_added_relays
from shadow_price_nav.evaluation.timeline import RecordedFleet, find_fleet
from shadow_price_nav.planning.methods import BASELINES
from shadow_price_nav.recordings.recording import Recording
from shadow_price_nav.recordings.signals import read_signals, signal_topics
from shadow_price_nav.recordings.traffic import measured_rates

_USUAL_METHODS = ("bundle", *BASELINES)
QUICK = 40_000  # samples times robots that simulate in about a minute


@dataclass(frozen=True)
class EvaluationRequest:
    """What to find out about a recording."""

    title: str
    parameters: Mapping[str, Any]
    """The planner's. Pose types come from the recording, and so may v_max."""
    methods: Sequence[str] | None = None
    """The methods to simulate. Unset, they are the usual ones, unless that would take minutes."""
    added_relays: int = 0
    required_rate: float | None = None
    known_paths: bool = False
    from_base: bool = False
    """Whether added relays start by the base, rather than well placed."""


def evaluate_recording(recording: Recording, request: EvaluationRequest) -> Comparison:
    """Return the recorded run, then one per method if there is a relay to steer.

    With recorded signals, the first run rests on them, and `model` is the same run without them.
    Raises InputError for a fleet that the recording does not hold, or not in one frame and time.
    """
    fleet = find_fleet(recording, request.parameters)
    settings, timeline = fleet.settings, fleet.timeline
    notes = list(timeline.notes)
    if settings.true_channel or settings.shadowing:
        notes.append(
            "links that were not measured are scored on true_channel and shadowing; "
            "unset both for a recording of real robots"
        )
    extras: dict[str, Any] = {"columns": recording.columns} if recording.columns else {}
    if rates := measured_rates(recording, settings, fleet.streams):
        extras["measured_rates"] = rates
    by_model = score("recorded", settings, timeline.times, timeline.positions)
    runs = [by_model]
    if signals := _signals(recording, fleet, notes):
        extras["signals"] = signals.beside_model()
        notes += _signal_notes(extras["signals"])
    if signals and extras["signals"]["coverage"]:
        measured = score(
            "recorded", settings, timeline.times, timeline.positions, None, signals.links_at
        )
        runs = [measured, replace(by_model, label="model")]
    runs += _simulated(fleet, request, int(by_model.counted.sum()), notes)
    all_notes = (*recording.notes, *notes)
    return Comparison(
        request.title, tuple(runs), all_notes, request.required_rate, timeline.start, extras
    )


def _signals(
    recording: Recording, fleet: RecordedFleet, notes: list[str]
) -> RecordedSignals | None:
    if not signal_topics(recording):
        return None
    if not fleet.settings.has_signals:
        notes.append(
            "the recorded signals are not used, as the exponential channel has no dBm; "
            "give --model wifi or log_distance in place of --d0"
        )
        return None
    log = read_signals(recording, fleet.settings, fleet.streams)
    notes += log.notes
    return RecordedSignals(log, fleet.timeline, fleet.settings)


def _signal_notes(signals: Mapping[str, Any]) -> list[str]:
    if not signals["coverage"]:
        return ["no signal report falls within the poses' times, so all rests on the model"]
    notes = [
        f"`recorded` rests on measured signals for {signals['coverage']:.0%} of links and moments; "
        "`model` is the same motion on the channel alone, as is any simulated run"
    ]
    if (bias := signals["bias"]) is not None:
        notes.append(
            f"signals are {abs(bias):.1f} dB {'weaker' if bias < 0 else 'stronger'} than the "
            f"model's on average, and {signals['rms_error']:.1f} dB from it, root-mean-square; "
            "`calibrate` fits the channel to this bag"
        )
    return notes


def _simulated(
    fleet: RecordedFleet, request: EvaluationRequest, samples: int, notes: list[str]
) -> list[Run]:
    """Return a run for each method, or add a note on why there is none."""
    settings = fleet.settings.changed(with_added_relays(fleet.settings.given, request.added_relays))
    methods = list(dict.fromkeys(_USUAL_METHODS if request.methods is None else request.methods))
    is_asked = request.methods is not None or request.added_relays > 0 or request.known_paths
    if not methods:
        return []
    if not settings.relays:
        notes.append("there is no relay to steer; to try some, give --add-relays N")
        return []
    if not is_asked and samples * len(settings.robots) > QUICK:
        notes.append(
            "simulating other relay motion takes minutes for a recording of this size; "
            f"to do so, give --compare {' '.join(methods)}"
        )
        return []
    if "v_max" not in request.parameters:
        speed, origin = likely_speed(fleet.timeline, fleet.settings)
        settings = settings.changed({"v_max": speed})
        notes.append(f"simulated relays drive at up to {speed:g} m/s, {origin}; see --v-max")
    if request.added_relays:
        start = ", which start by the base" * request.from_base
        notes.append(f"the simulated runs have {request.added_relays} more relay(s){start}")
    if request.known_paths:
        notes.append("the simulated planner is told each task robot's track up to its next stop")
    return list(what_if(fleet.timeline, settings, methods, request.known_paths, request.from_base))
