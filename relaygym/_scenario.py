"""The description of one network, its channels and its reward."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from relaygym._input import rules
from relaygym._input.errors import InputError, unknown
from relaygym._input.rules import Rule, Settings, setting

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "8psk": 3, "16qam": 4}
HOPS = ("sd", "sr", "rd")
MAX_SYMBOL_VECTORS = 4096
MAX_BUFFERED_VECTORS = 2**25

_PER_RELAY = rules.one_or_list(rules.number(1e-12, 1e6), "one such number per relay")
_K_FACTOR = rules.one_or_list(rules.number(0, 1e6), "one each for sd, sr and rd")


def _per_hop(value: object) -> float | tuple[float, ...]:
    if isinstance(value, Mapping):
        for hop in value:
            if hop not in HOPS:
                raise unknown("hop in rician_k", hop, HOPS)
        value = [value.get(hop, 0) for hop in HOPS]
    factors = _K_FACTOR.convert(value)
    if isinstance(factors, tuple) and len(factors) != len(HOPS):
        raise ValueError
    return factors


@dataclass(frozen=True, kw_only=True)
class Scenario(Settings):
    """A source, a destination and the relays between them. Frozen, and checked when it is made.

    The fields are also the keywords of `gym.make`, the keys under `scenario:` in YAML and the
    keys of `--set`.

    >>> Scenario(modulation="16-QAM", antennas=1).relay_antennas
    1

    Attributes:
        relays: N, the number of half-duplex decode-and-forward relays.
        antennas: M, at the source and at the destination. A slot carries M packets, one *set*.
        relay_antennas: U·M, at each relay. Defaults to `antennas`.
        buffer_packets: J, the size of each buffer in packets, a multiple of M.
        modulation: `bpsk`, `qpsk`, `8psk` or `16qam`.
        packet_symbols: Symbols in a packet.
        snr_db: Transmit energy E over the noise power, in dB.
        var_sr: Channel variance from the source to the relays; one number, or one per relay.
        var_rd: The same from the relays to the destination.
        var_sd: Channel variance of the direct link; 0 removes the link.
        csi_beta: β in the variance β·E^−α of the estimation error; 0 is perfect CSI.
        csi_alpha: α in the same.
        antenna_selection: How a relay picks its M transmit antennas, `mmd` or `qn`.
        error_weight: The reward's price of a lost packet.
        delay_weight: The reward's price of one set waiting for one slot.
        doppler: Doppler shift times slot length. None means independent slots.
        coherence_slots: Slots for which a channel holds.
        csi_delay: Age, in slots, of the channel that the observation shows.
        rician_k: Linear K factor; one number, or one per hop as (sd, sr, rd) or a dict.
        antenna_correlation: Correlation of neighbouring antennas, at every node.
        deadline: Slots that a set may wait before it is dropped. None means no limit.
        trace: A .npz or .mat file of channels, replayed in place of generated ones.
        target_rate: R of the fixed-rate model: a link carries a set without loss if half its rate
            is at least R, and else not at all. None means symbols through noise.
    """

    relays: int = setting(3, rules.integer(1, 256))
    antennas: int = setting(2, rules.integer(1, 12))
    relay_antennas: int = setting(None, rules.optional(rules.integer(1, 1024)))
    buffer_packets: int = setting(4, rules.integer(1, 16_384))
    modulation: str = setting("bpsk", rules.choice(*BITS_PER_SYMBOL))
    packet_symbols: int = setting(100, rules.integer(1, 100_000))
    snr_db: float = setting(10, rules.number(-100, 300))
    var_sr: float | tuple[float, ...] = setting(1, _PER_RELAY)
    var_rd: float | tuple[float, ...] = setting(1, _PER_RELAY)
    var_sd: float = setting(1, rules.number(0, 1e6))
    csi_beta: float = setting(0, rules.number(0, 1e6))
    csi_alpha: float = setting(0.8, rules.number(0, 1))
    antenna_selection: str = setting("mmd", rules.choice("mmd", "qn"))
    error_weight: float = setting(30, rules.number(0, 1e6))
    delay_weight: float = setting(0.02, rules.number(0, 1e6))
    doppler: float | None = setting(None, rules.optional(rules.number(0, 100)))
    coherence_slots: int = setting(1, rules.integer(1, 1_000_000))
    csi_delay: int = setting(0, rules.integer(0, 10_000))
    rician_k: float | tuple[float, ...] = setting(0, Rule(_K_FACTOR.allowed, _per_hop))
    antenna_correlation: float = setting(0, rules.number(0, 1))
    deadline: int | None = setting(None, rules.optional(rules.integer(1, 1_000_000)))
    trace: str | None = setting(None, rules.optional(Rule("a file's path", os.fsdecode)))
    target_rate: float | None = setting(None, rules.optional(rules.number(0, 1000)))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.relay_antennas is None:
            object.__setattr__(self, "relay_antennas", self.antennas)
        if self.symbol_vectors > MAX_SYMBOL_VECTORS:
            raise InputError(
                f"antennas={self.antennas} with modulation={self.modulation} gives "
                f"{self.symbol_vectors:,} symbol vectors; the limit is {MAX_SYMBOL_VECTORS:,}"
            )
        for key in ("relay_antennas", "buffer_packets"):
            if getattr(self, key) % self.antennas:
                raise InputError(
                    f"{key}={getattr(self, key)}: must be a multiple of antennas={self.antennas}"
                )
        for key in ("var_sr", "var_rd"):
            value = getattr(self, key)
            if isinstance(value, tuple) and len(value) != self.relays:
                raise InputError(
                    f"{key}={list(value)}: must be one number, or one for each of "
                    f"relays={self.relays}"
                )
        buffered = self.relays * self.buffer_sets * self.packet_symbols
        if buffered > MAX_BUFFERED_VECTORS:
            raise InputError(
                f"relays={self.relays}, buffer_packets={self.buffer_packets} and "
                f"packet_symbols={self.packet_symbols} would buffer {buffered:,} symbol vectors; "
                f"the limit is {MAX_BUFFERED_VECTORS:,}"
            )

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with fields changed. `relay_antennas` follows `antennas` if they were equal."""
        values = self.to_dict()
        if self.relay_antennas == self.antennas:
            del values["relay_antennas"]
        return Scenario(**(values | changes))

    @property
    def energy(self) -> float:
        """E, the energy of one relay-mode slot. The noise power is 1."""
        return 10 ** (self.snr_db / 10)

    @property
    def antenna_sets(self) -> int:
        """U, the number of sets of M antennas at a relay."""
        return self.relay_antennas // self.antennas

    @property
    def buffer_sets(self) -> int:
        """L = J/M, the size of a buffer in sets."""
        return self.buffer_packets // self.antennas

    @property
    def links(self) -> int:
        """2N + 1. It is also the number of the idle action."""
        return 2 * self.relays + 1

    @property
    def symbol_vectors(self) -> int:
        """The number of candidates that the detector chooses from."""
        return 2 ** (BITS_PER_SYMBOL[self.modulation] * self.antennas)

    @property
    def packet_bits(self) -> int:
        """Bits in one packet."""
        return BITS_PER_SYMBOL[self.modulation] * self.packet_symbols
