"""The claims in sections IV to VI of the paper, each computed from a sweep in configs/paper."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from relaygym._analysis.formulas import approximate_delay
from relaygym._experiments.estimates import (
    Estimate,
    Estimates,
    Points,
    crossing,
    estimate,
    joined,
    ratios,
)
from relaygym._experiments.points import Record
from relaygym._experiments.verdicts import Claim, Range
from relaygym._scenario import Scenario

# What the paper's words are taken to mean, as a ratio. Each has one reading for all claims.
MORE = Range(low=1)
MUCH_MORE = Range(low=2)  # of error rates and operation counts, which span decades
NOT_MUCH_MORE = Range(high=2)
ALIKE = Range(0.5, 2)
MUCH_FASTER = Range(low=1.25)  # of sum rates
CLOSE = Range(0.9, 1.1)  # of sum rates, and of an approximate formula
EQUAL = Range(0.95, 1.05)
NO_MORE = Range(high=1.05)
LOW_SNR = (0, 4)
CROSSING_DB = 1  # half the step of the grid

SWITCHED = "switched:1"
Claims = Iterator[Claim]


def judge(records: Mapping[str, Sequence[Record]]) -> list[dict[str, Any]]:
    """The records of claims.json, from those of each sweep."""
    sweeps = {
        "relays": _relays,
        "complexity": _complexity,
        "single-antenna": _single_antenna,
        "qpsk": _qpsk,
        "weak-direct": _weak_direct,
        "strong-direct": _strong_direct,
        "weak-hops": _weak_hops,
        "massive": _massive,
        "buffers": _buffers,
    }
    return [
        claim.record(name)
        for name, claims in sweeps.items()
        for claim in claims(Points(records[name]))
    ]


def _relays(points: Points) -> Claims:
    counts = (3, 5, 10)
    for figure, name in (("pep", "PEP"), ("ber", "BER")):
        gaps = {n: ratios(points("qn", relays=n), points("mmd", relays=n), figure) for n in counts}
        gap = joined({f"N = {n}": gaps[n] for n in counts})
        quantity = f"QN's {name} over MMD's"
        yield Claim(f"MMD has a lower {name} than QN", "0 to 12 dB", quantity, MORE, gap)
        yield Claim(f"MMD's {name} is far below QN's", "0 to 12 dB", quantity, MUCH_MORE, gap)
        yield Claim(
            f"More relays lower MMD's {name}",
            "N = 3, 5, 10",
            f"{name} over that at the next N",
            MORE,
            _falls(points("mmd"), "relays", "N", counts, figure),
        )
        yield Claim(
            f"More relays do not lower QN's {name}",
            "no gain",
            f"{name} at N = 3 over N = 10",
            NO_MORE,
            ratios(points("qn", relays=3), points("qn", relays=10), figure),
        )
        if figure == "pep":
            yield Claim(
                "More relays widen MMD's lead in PEP",
                "N = 3, 5, 10",
                "lead at the next N over the lead",
                MORE,
                joined(
                    {
                        f"N = {a} → {b}": {at: gaps[b][at].over(gaps[a][at]) for at in gaps[a]}
                        for a, b in itertools.pairwise(counts)
                    }
                ),
            )
    mmd = {n: points("mmd", relays=n, snr_db=12).records[0] for n in counts}
    yield Claim(
        "MMD-Max-Link's delay is N·J/M",
        "6, 10 and 20 slots",
        "delay over N·J/M",
        EQUAL,
        {f"N = {n}": _per(mmd[n], "delay", 2 * n) for n in counts},
    )
    yield Claim(
        "MMD-Max-Link's buffers are half full on average",
        "J/2M sets each",
        "mean queue over that",
        EQUAL,
        {f"N = {n}": _per(mmd[n], "queue_length", n) for n in counts},
    )
    yield Claim(
        "MMD-Max-Link delivers a set in every second slot",
        "0.5",
        "throughput over 0.5",
        EQUAL,
        {f"N = {n}": _per(mmd[n], "throughput", 0.5) for n in counts},
    )


def _complexity(points: Points) -> Claims:
    def cost(*antennas: int) -> Estimates:
        return {
            f"M = {m}, {name}": _ratio(points("mmd", antennas=m), points("qn", antennas=m), name)
            for m in antennas
            for name in ("additions", "multiplications")
        }

    quantity = "MMD's operations over QN's"
    yield Claim("MMD costs little more than QN", "M = 2", quantity, NOT_MUCH_MORE, cost(2))
    yield Claim("MMD costs far more than QN", "M ≥ 3", quantity, MUCH_MORE, cost(3, 4))


def _single_antenna(points: Points) -> Claims:
    pairs = {
        "S = 1, R = 1": (points(SWITCHED), points("outage:1")),
        "S = 5, R = 0.5": (points("switched:5"), points("outage:0.5")),
    }
    for name, (switched, outage) in pairs.items():
        lead = ratios(outage, switched, "ber")
        yield Claim(
            f"The BERs of Switched Max-Link and the outage rule cross ({name})",
            "at 8 dB",
            "SNR of the crossing in dB",
            Range(8 - CROSSING_DB, 8 + CROSSING_DB),
            {name: crossing(switched.snrs(), list(lead.values()))},
        )
    yield Claim(
        "The outage rule has the lower BER at low SNR",
        "below 8 dB",
        "Switched Max-Link's BER over the rule's",
        MORE,
        joined({k: ratios(s.between(0, 6), o.between(0, 6), "ber") for k, (s, o) in pairs.items()}),
    )
    yield Claim(
        "Switched Max-Link has the lower BER at high SNR",
        "above 8 dB",
        "the rule's BER over Switched Max-Link's",
        MORE,
        joined(
            {k: ratios(o.between(10, 12), s.between(10, 12), "ber") for k, (s, o) in pairs.items()}
        ),
    )
    yield Claim(
        "Switched Max-Link has more diversity than the outage rule",
        "a steeper curve",
        "fall of its BER from 8 to 12 dB over the rule's",
        MORE,
        {name: _slope(s).over(_slope(o)) for name, (s, o) in pairs.items()},
    )
    names = (SWITCHED, "switched:5", "outage:1", "outage:0.5")
    yield Claim(
        "With one antenna the worst-case PEP tracks the BER",
        "comparable",
        "PEP over BER",
        ALIKE,
        joined({name: ratios(points(name), points(name), "pep", "ber") for name in names}),
    )
    low = points.between(*LOW_SNR)
    yield Claim(
        "Switched Max-Link keeps a high throughput at low SNR",
        "high",
        "throughput",
        Range(low=0.5),
        joined({name: low(name).values("throughput") for name in names[:2]}),
    )
    yield Claim(
        "The outage rule loses throughput at low SNR",
        "lower",
        "Switched Max-Link's throughput over the rule's",
        MORE,
        joined(
            {
                name: ratios(s.between(*LOW_SNR), o.between(*LOW_SNR), "throughput")
                for name, (s, o) in pairs.items()
            }
        ),
    )
    yield Claim(
        "At low SNR, S = 5 has less delay than the outage rule",
        "lower",
        "the rule's delay over that at S = 5",
        MORE,
        joined({name: ratios(low(name), low("switched:5"), "delay") for name in names[2:]}),
    )


def _qpsk(points: Points) -> Claims:
    cases = {case: points(case=case) for case in ("perfect CSI", "imperfect CSI")}
    for case, each in cases.items():
        lead = ratios(each("direct"), each(SWITCHED), "ber")
        quantity = "direct BER over Switched Max-Link's"
        claim = f"With QPSK and {case}, Switched Max-Link"
        yield Claim(f"{claim} beats direct", "a wide range of SNR", quantity, MORE, lead, True)
        yield Claim(
            f"{claim} beats direct by far", "a wide range of SNR", quantity, MUCH_MORE, lead, True
        )
    for policy, name in (("mmd", "MMD-Max-Link"), ("qn", "QN-Max-Link")):
        yield Claim(
            f"With QPSK, Switched Max-Link beats {name}",
            "perfect and imperfect CSI",
            f"{name}'s BER over Switched Max-Link's",
            MORE,
            joined({k: ratios(each(policy), each(SWITCHED), "ber") for k, each in cases.items()}),
        )
    switched, qn = (cases["perfect CSI"](name) for name in (SWITCHED, "qn"))
    yield Claim(
        "Switched Max-Link improves on QN-Max-Link in PEP, delay and sum rate too",
        "the abstract; tested with perfect CSI",
        "its advantage, as a ratio",
        MORE,
        joined(
            {
                "PEP": ratios(qn, switched, "pep"),
                "delay": ratios(qn, switched, "delay"),
                "sum rate": ratios(switched, qn, "sum_rate"),
            }
        ),
    )
    low = points.between(*LOW_SNR)
    yield Claim(
        "Switched Max-Link holds up at low SNR",
        "resilient",
        "its BER over direct's",
        NOT_MUCH_MORE,
        joined({k: ratios(low(SWITCHED, case=k), low("direct", case=k), "ber") for k in cases}),
    )
    yield Claim(
        "Imperfect CSI costs diversity",
        "a flatter curve",
        "fall of the BER from 8 to 12 dB, perfect over imperfect",
        MORE,
        {
            name: _slope(cases["perfect CSI"](name)).over(_slope(cases["imperfect CSI"](name)))
            for name in (SWITCHED, "mmd", "direct")
        },
    )


def _weak_direct(points: Points) -> Claims:
    yield Claim(
        "On a weak direct link, S = 1 has nearly MMD-Max-Link's BER",
        "very close",
        "BER at S = 1 over MMD-Max-Link's",
        ALIKE,
        ratios(points(SWITCHED), points("mmd"), "ber"),
    )
    delay = points("mmd").values("delay")
    yield Claim("MMD-Max-Link's delay is as computed", "10 slots", "delay", Range(9.5, 10.5), delay)
    yield from _delays(points, "weak", (1, 5, 10))
    for policy, reading in (
        ("switched:10", ""),
        ("switched:10:fall_through", ", read as fall_through"),
    ):
        yield Claim(
            f"On a weak direct link, S = 10 waits less than a slot{reading}",
            "under 1 slot",
            "delay",
            Range(high=1),
            points(policy).values("delay"),
        )
    switches = [SWITCHED, "switched:5", "switched:10"]
    for words, part, order in (
        ("A smaller S gives a higher sum rate at low SNR", (0, 4), switches),
        ("A larger S gives a higher sum rate at high SNR", (8, 12), switches[::-1]),
    ):
        yield Claim(
            words,
            "below 6 dB" if order is switches else "above 6 dB",
            "sum rate over that at the next S",
            MORE,
            _falls(points.between(*part), "policy", "", order, "sum_rate"),
        )
    gain = ratios(points("switched:10"), points(SWITCHED), "sum_rate")
    yield Claim(
        "The sum rates of S = 1 and S = 10 cross",
        "at 6 dB",
        "SNR of the crossing in dB",
        Range(6 - CROSSING_DB, 6 + CROSSING_DB),
        {"S = 1 and 10": crossing(points(SWITCHED).snrs(), list(gain.values()))},
    )


def _strong_direct(points: Points) -> Claims:
    curves = {f"S = {s}": (points(f"switched:{s}"), points) for s in (1, 3, 5)}
    yield from _against_baselines("On a strong direct link", curves, MUCH_MORE)
    yield from _delays(points, "strong", (1, 3, 5))
    yield Claim(
        "On a strong direct link, S above 3 waits less than a slot",
        "under 1 slot",
        "delay at S = 5",
        Range(high=1),
        points("switched:5").values("delay"),
    )


def _weak_hops(points: Points) -> Claims:
    first, second, equal = (
        points(case=case) for case in ("weak first hop", "weak second hop", "equal links")
    )
    curves = {"first hop": (first(SWITCHED), first), "second hop": (second(SWITCHED), second)}
    yield from _against_baselines("With a weak hop", curves, MORE)
    yield Claim(
        "With a weak hop, Switched Max-Link's sum rate is below direct's",
        "slightly",
        "direct's sum rate over its own",
        MORE,
        joined({k: ratios(each("direct"), own, "sum_rate") for k, (own, each) in curves.items()}),
    )
    for words, longer, shorter, quantity in (
        ("A weak first hop shortens the delay", equal, first, "delay on equal links over it"),
        ("A weak second hop lengthens the delay", second, equal, "delay over that on equal links"),
    ):
        found = joined({p: ratios(longer(p), shorter(p), "delay") for p in (SWITCHED, "mmd")})
        yield Claim(words, "against equal links", quantity, MORE, found)
    yield Claim(
        "On equal links, Switched Max-Link's sum rate lies between relaying's and direct's",
        "C_DF ≤ R ≤ C_DT",
        "sum rate over the next of direct, switched, mmd",
        MORE,
        _falls(equal, "policy", "", ("direct", SWITCHED, "mmd"), "sum_rate"),
    )


def _massive(points: Points) -> Claims:
    sizes = (4, 8, 16, 32, 64, 128)
    for figure, name in (("ber", "BER"), ("pep", "worst-case PEP")):
        yield Claim(
            f"Each doubling of the relays' antennas lowers the {name}",
            "4 to 128 antennas",
            f"{name} over that at twice the antennas",
            MORE,
            _falls(points, "relay_antennas", "", sizes, figure),
        )
    yield Claim(
        "Each doubling of the relays' antennas raises the sum rate",
        "4 to 128 antennas",
        "sum rate over that at half the antennas",
        MORE,
        _falls(points, "relay_antennas", "", sizes[::-1], "sum_rate"),
    )
    few, many = points(relay_antennas=4), points(relay_antennas=128)
    yield Claim(
        "Massive relays lower the BER by far",
        "0 to 10 dB",
        "BER at 4 antennas over 128",
        MUCH_MORE,
        ratios(few, many, "ber"),
    )
    yield Claim(
        "Massive relays raise the sum rate by far",
        "0 to 10 dB",
        "sum rate at 128 antennas over 4",
        MUCH_FASTER,
        ratios(many, few, "sum_rate"),
    )


def _buffers(points: Points) -> Claims:
    yield Claim(
        "Buffers of four packets are enough",
        "J = 4",
        "BER at J = 4 over J = 16",
        NOT_MUCH_MORE,
        joined(
            {
                name: ratios(points(name, buffer_packets=4), points(name, buffer_packets=16), "ber")
                for name in (SWITCHED, "mmd")
            }
        ),
    )
    yield Claim(
        "MMD-Max-Link's delay grows in step with the buffers",
        "N·J/M",
        "delay over N·J/M",
        EQUAL,
        {
            f"J = {j}": _per(points("mmd", buffer_packets=j).records[0], "delay", 3 * j / 2)
            for j in (2, 4, 8, 16)
        },
    )


def _against_baselines(
    setting: str, curves: Mapping[str, tuple[Points, Points]], over_mmd: Range
) -> Claims:
    """`curves` pairs each curve of Switched Max-Link with the points that hold its baselines."""

    def baseline_over(policy: str, figure: str) -> Estimates:
        return joined({k: ratios(each(policy), own, figure) for k, (own, each) in curves.items()})

    def over(policy: str, figure: str) -> Estimates:
        return joined({k: ratios(own, each(policy), figure) for k, (own, each) in curves.items()})

    subject, paper = f"{setting}, Switched Max-Link", "0 to 12 dB"
    yield Claim(
        f"{subject} beats direct",
        paper,
        "direct BER over its own",
        MORE,
        baseline_over("direct", "ber"),
    )
    yield Claim(
        f"{subject} beats MMD-Max-Link{' by far' if over_mmd is MUCH_MORE else ''}",
        paper,
        "MMD-Max-Link's BER over its own",
        over_mmd,
        baseline_over("mmd", "ber"),
    )
    yield Claim(
        f"{subject} has nearly direct's sum rate",
        "very close",
        "its sum rate over direct's",
        CLOSE,
        over("direct", "sum_rate"),
    )
    yield Claim(
        f"{subject}'s sum rate is far above MMD-Max-Link's",
        paper,
        "its sum rate over MMD-Max-Link's",
        MUCH_FASTER,
        over("mmd", "sum_rate"),
    )


def _delays(points: Points, link: str, switches: Sequence[int]) -> Claims:
    names = [f"switched:{s}" for s in switches]
    yield Claim(
        f"On a {link} direct link, the delay falls as S grows",
        f"S = {', '.join(map(str, switches))}",
        "delay over that at the next S",
        MORE,
        _falls(points, "policy", "", names, "delay"),
    )
    yield Claim(
        f"On a {link} direct link, Switched Max-Link waits less than MMD-Max-Link",
        "lower",
        "MMD-Max-Link's delay over its own",
        MORE,
        joined({name: ratios(points("mmd"), points(name), "delay") for name in names}),
    )
    at_one = points(SWITCHED, snr_db=12).records[0]
    found = {}
    for switch, name in zip(switches, names, strict=True):
        record = points(name, snr_db=12).records[0]
        formula = _formula(record, at_one)
        found[f"S = {switch}"] = estimate(record, "delay").over(formula)
    yield Claim(
        f"On a {link} direct link, the approximate delay formula fits",
        "approximately",
        "delay over the formula's",
        CLOSE,
        found,
    )


def _formula(record: Record, at_one: Record) -> Estimate:
    """It rises with the share relayed at S, and falls with the share relayed at S = 1."""
    scenario = Scenario(**record["scenario"])
    own, one = (estimate(each, "direct_share") for each in (record, at_one))
    if max(own.high, one.high) >= 1:
        return Estimate(math.nan, 0, math.inf)
    shares = (own.value, one.value), (own.high, one.low), (own.low, one.high)
    return Estimate(*(approximate_delay(scenario, 1 - a, 1 - b) for a, b in shares))


def _falls(points: Points, key: str, symbol: str, order: Sequence[Any], figure: str) -> Estimates:
    """The figure at each value of `key`, over that at the next value."""
    prefix = f"{symbol} = " if symbol else ""
    return joined(
        {
            f"{prefix}{a} → {b}": ratios(points(**{key: a}), points(**{key: b}), figure)
            for a, b in itertools.pairwise(order)
        }
    )


def _slope(curve: Points) -> Estimate:
    return _ratio(curve(snr_db=8), curve(snr_db=12), "ber")


def _ratio(top: Points, bottom: Points, figure: str) -> Estimate:
    (found,) = ratios(top, bottom, figure).values()
    return found


def _per(record: Record, figure: str, exact: float) -> Estimate:
    return estimate(record, figure).over(Estimate(exact, exact, exact))
