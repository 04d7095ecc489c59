"""The figures of one policy in one scenario."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from relaygym._evaluation import tally
from relaygym._evaluation.intervals import Interval, ratio_interval
from relaygym._jit import Array
from relaygym._scenario import Scenario
from relaygym._version import __version__

FORMAT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Figures:
    """Long-run figures, each with a 95% interval `<figure>_ci`. What was not measured is None.

    Attributes:
        ber_bound: The union bound on the BER, summed over the hops sent, per delivered set.
        pep: The worst-case pairwise error probability, averaged over the slots in use.
        throughput: Sets delivered per slot.
        delay: Slots in a buffer, averaged over all delivered sets; a direct set counts 0.
        sum_rate: The mean rate in bits per channel use; a relay hop counts half.
        direct_share: The share of delivered sets that were sent directly.
        reward: The mean reward per slot.
        outage: The share of slots in which nothing was sent.
        queue_length: The mean number of sets in all buffers together.
        invalid_rate: The share of slots with a forbidden action.
    """

    policy: str
    scenario: Scenario
    seed: int
    ber_bound: float | None
    ber_bound_ci: Interval | None
    pep: float | None
    pep_ci: Interval | None
    throughput: float
    throughput_ci: Interval
    delay: float | None
    delay_ci: Interval | None
    sum_rate: float | None
    sum_rate_ci: Interval | None
    direct_share: float | None
    direct_share_ci: Interval | None
    reward: float
    reward_ci: Interval
    outage: float
    outage_ci: Interval
    queue_length: float
    queue_length_ci: Interval
    invalid_rate: float
    invalid_rate_ci: Interval

    def to_dict(self) -> dict[str, Any]:
        """The record that `--format json` prints."""
        record = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        record = {key: list(v) if isinstance(v, tuple) else v for key, v in record.items()}
        record["scenario"] = self.scenario.to_dict()
        return record | {"version": __version__, "format_version": FORMAT_VERSION}


@dataclass(frozen=True, kw_only=True)
class Result(Figures):
    """What `evaluate` measured: all of `Figures`, and the following.

    Attributes:
        ber: The bit error rate from source to destination. If it is 0, no error was seen, and
            `ber_ci[1]` is the figure to report, as an upper limit.
        per: The same for packets.
        drop_rate: The share of the sets that left the network by missing the deadline.
        slots: The slots measured, over all replicas.
        replicas: The independent runs that they were split into.
        warmup_slots: The slots that each replica played before measuring began.
        settled: False if the buffers had not reached their long-run state, so that the figures
            may be biased.
    """

    ber: float | None
    ber_ci: Interval | None
    per: float | None
    per_ci: Interval | None
    drop_rate: float | None
    drop_rate_ci: Interval | None
    bit_errors: int | None
    bits: int | None
    packet_errors: int | None
    packets: int | None
    slots: int
    replicas: int
    warmup_slots: int
    settled: bool


def measure(tallies: Array, scenario: Scenario, symbols: bool) -> dict[str, Any]:
    """Every figure, interval and count, from one row of tallies per replica."""
    total = tallies.sum(axis=0)
    # The burst that may have gone unseen. With no errors at all it is a whole set decoded at
    # random; the more errors were seen, the more their own sizes are trusted.
    trust = 1 + total[tally.PACKET_ERRORS]
    unseen = {
        "ber": max(1, scenario.antennas * scenario.packet_bits / 2 / trust),
        "per": max(1, scenario.antennas / trust),
        "drop_rate": scenario.deadline is not None,
        "outage": 1,
    }
    figures: dict[str, Any] = {}
    for name, figure in tally.FIGURES.items():
        figures[name] = figures[f"{name}_ci"] = None
        if total[figure.denominator] > 0:
            figures[name] = float(total[figure.numerator] / total[figure.denominator])
            low, high = ratio_interval(
                tallies[:, figure.numerator],
                tallies[:, figure.denominator],
                signed=figure.low < 0,
                unseen=float(unseen.get(name, 0)),
            )
            figures[f"{name}_ci"] = float(max(low, figure.low)), float(min(high, figure.high))
    for name in ("bit_errors", "bits", "packet_errors", "packets"):
        figures[name] = int(total[getattr(tally, name.upper())]) if symbols else None
    return figures
