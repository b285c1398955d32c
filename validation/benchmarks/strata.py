"""Time to 1 % on eens with `auto`, pilots included, against the faster way of release 0.2.0."""

from collections.abc import Iterator

from validation.measure import Measurement
from validation.released import Timer, has_data, released, timed

RELEASE, COV = "225bc50", 0.01
# The least gain, and the most years that are run. A run that needs more is scaled from those.
SYSTEMS = {
    "present-day": (2, 20_000),
    "hydro": (10, 5_000),
    "brazil": (10, 20_000),
    "europe": (30, 700),
    "europe-2025": (5, 700),
    "continent": (3, 1_500),
}
_LOOKING_AHEAD = ("hydro", "europe")  # which must reach twice the error in the release's time
_WITHOUT_DATA = ("present-day", "hydro")
_SMALLEST = ("present-day", "brazil")  # which between them need every kernel
_RUN = "mcsim.simulate(study({!r}), jobs=1, converge_on=['eens'], {})"
# Weighted years tell the variance of plain ones far better than as many plain years could.
_FIGURES = """(lambda run: (lambda yearly, weights: (
    run.attrs["cov"], float((weights * yearly**2).mean() / (weights * yearly).mean() ** 2) - 1
))(run.yearly_eens, run.get("yearly_weight", 1.0)))({})"""


def _auto(timer: Timer, name: str, years: int) -> tuple[float, float]:
    """The seconds that `auto` takes to the target, and the relative variance of a plain year."""
    timer(f"study({name!r}).name")  # reading it is not timed
    run = _RUN.format(name, f"sampling='auto', cov={COV}, max_years={years}")
    seconds, (cov, variance) = timer(_FIGURES.format(run))
    if cov > COV:
        set_up = _seconds(timer, name, "auto", 2)
        seconds = set_up + (seconds - set_up) * (cov / COV) ** 2
    return seconds, variance


def _seconds(timer: Timer, name: str, sampling: str, years: int) -> float:
    return timer(_RUN.format(name, f"sampling={sampling!r}, years={years}") + ".attrs['kind']")[0]


def run() -> Iterator[Measurement]:
    names = list(SYSTEMS) if has_data() else _WITHOUT_DATA
    with released(RELEASE) as old:
        for name in names:
            least, years = SYSTEMS[name]
            for timer in (timed, old) if name in _SMALLEST else ():
                _seconds(timer, name, "auto", 2)  # compilation is measured elsewhere
            seconds, variance = _auto(timed, name, years)
            old_auto, _ = _auto(old, name, years)
            set_up, plain = (_seconds(old, name, "plain", count) for count in (2, years // 2))
            old_plain = set_up + (plain - set_up) * variance / COV**2 / (years // 2)
            yield Measurement(f"{name}: auto, on eens", seconds, "s")
            gain = min(old_auto, old_plain) / seconds
            label = f"  over {RELEASE}'s {'auto' if old_auto < old_plain else 'plain'}"
            yield Measurement(label, gain, "x faster", at_least=least)
            if name in _LOOKING_AHEAD:
                options = "sampling='auto', dispatch='look_ahead'"
                timed(_RUN.format(name, "dispatch='look_ahead', years=2"))
                ahead = timed(_RUN.format(name, f"{options}, cov={2 * COV}"))[0]
                gain = min(old_auto, old_plain) / ahead
                yield Measurement("  with look-ahead, to 2 %", gain, "x faster", at_least=1)
