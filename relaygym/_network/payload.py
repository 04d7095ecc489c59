"""The bits themselves: made at the source, stored as a relay decoded them, checked at the end."""

from typing import Any

import numpy as np

from relaygym._jit import Array, inline, lean_kernel
from relaygym._network import buffers
from relaygym._phy import detection, streams
from relaygym._phy.constellation import codebook
from relaygym._phy.hop import Hop
from relaygym._scenario import Scenario


class Payload:
    """Sends real symbols along the moves that the buffers made.

    Attributes:
        stored: (envs, N, L, packet_symbols) the labels of the symbol vectors in the relays' rings.
    """

    def __init__(self, scenario: Scenario, envs: int) -> None:
        self._book = codebook(scenario.modulation, scenario.antennas)
        self._work = detection.workspace(
            scenario.antennas, scenario.symbol_vectors, scenario.packet_symbols
        )
        self._words = np.empty(-(-scenario.packet_symbols // 4), np.uint64)
        self._labels = np.empty(scenario.packet_symbols, np.uint16)
        self.stored = np.zeros(
            (envs, scenario.relays, scenario.buffer_sets, scenario.packet_symbols), np.uint16
        )

    def carry(self, hop: Hop, keys: Array, slots: Array, counts: Array, values: Array) -> None:
        """Send each env's set over its hop, and add the errors of delivered sets to `counts`."""
        _carry(
            hop.believed,
            hop.actual,
            hop.mismatched,
            keys,
            slots,
            counts,
            values,
            self.stored,
            self._book.vectors,
            self._book.bit_counts,
            self._work,
            self._words,
            self._labels,
        )


@inline
def _source_labels(key: Any, sequence: int, vectors: int, words: Array) -> None:
    """The source's bits follow from the sequence number, so only decoded bits need storing.

    Each word holds four 16-bit labels.
    """
    stream = streams.substream(key, streams.PAYLOAD, sequence)
    keep = np.uint64(vectors - 1) * np.uint64(0x0001000100010001)
    for n in range(len(words)):
        words[n] = streams.word(stream, n) & keep


@lean_kernel
def _carry(
    believed: Array,
    actual: Array,
    mismatched: bool,
    keys: Array,
    slots: Array,
    counts: Array,
    values: Array,
    stored: Array,
    vectors: Array,
    bit_counts: Array,
    work: detection.Workspace,
    words: Array,
    labels: Array,
) -> None:
    envs, relays, _, symbols = stored.shape
    antennas, vector_bits = vectors.shape[1], bit_counts[-1]
    symbol_bits = vector_bits // antennas
    source = words.view(np.uint16)
    for env in range(envs):
        link, place = counts[env, buffers.LINK], counts[env, buffers.PLACE]
        counts[env, buffers.BITS] = counts[env, buffers.DELIVERED] * vector_bits * symbols
        counts[env, buffers.BIT_ERRORS] = counts[env, buffers.PACKET_ERRORS] = 0
        if link > 2 * relays:
            continue
        _source_labels(keys[env], counts[env, buffers.SEQUENCE], len(vectors), words)
        if link > relays:
            for n in range(symbols):
                labels[n] = stored[env, link - 1 - relays, place, n]
        else:
            for n in range(symbols):
                labels[n] = source[n]
        noise_key = streams.substream(keys[env], streams.NOISE, slots[env])
        distance = values[env, buffers.DISTANCE]
        detection.transmit(
            labels, believed[env], actual[env], mismatched, distance, vectors, noise_key, work
        )
        if 0 < link <= relays:
            for n in range(symbols):
                stored[env, link - 1, place, n] = labels[n]
            continue
        ever_wrong = 0
        for n in range(symbols):
            ever_wrong |= labels[n] ^ source[n]
        if ever_wrong:
            errors = 0
            for n in range(symbols):
                errors += bit_counts[labels[n] ^ source[n]]
            counts[env, buffers.BIT_ERRORS] = errors
            for antenna in range(antennas):
                packet = (ever_wrong >> (antenna * symbol_bits)) & ((1 << symbol_bits) - 1)
                counts[env, buffers.PACKET_ERRORS] += packet != 0
