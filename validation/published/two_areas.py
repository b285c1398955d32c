"""Area A of two IEEE RTS-79 areas with a perfect tie, against direct convolution"""

from collections.abc import Iterator
from pathlib import Path

from mcsim import evaluate, load_study, simulate
from validation.checks import Check, simulated, to_digits

EXACT = {
    100: {"lole": "4.497744", "eens": "527.4990"},
    300: {"lole": "1.102509", "eens": "124.3087"},
}


def checks(data: Path | None) -> Iterator[Check]:
    ready = load_study("rts79-two-areas")
    for capacity, values in EXACT.items():
        study = ready.replace(ties=[ready.ties[0].replace(capacity=capacity)])
        exact = evaluate(study).sel(area="A")
        run = simulate(study, years=50_000, seed=1).sel(area="A")
        for name, source in values.items():
            label, key = f"Tie of {capacity} MW: {name}", f"area_{name}"
            yield to_digits(f"{label}, analytical", exact[key].item(), source)
            yield simulated(f"{label}, simulated", run[key].item(), run[f"{key}_se"].item(), source)
