import numpy as np
import plain
import pytest

import relaygym
from relaygym import Scenario
from relaygym._phy import detection, streams
from relaygym._phy.channels import Channels
from relaygym._phy.hop import Hop
from relaygym._phy.metrics import DISTANCE

SYMBOLS = 75


def noise(key, antennas):
    """The noise that `transmit` draws, after the projection."""
    words = [np.uint64(streams.word(key, n)) for n in range(SYMBOLS * antennas)]
    parts = [streams.normal_parts(word, streams.normal_power(word)) for word in words]
    return np.array(parts).view(complex).reshape(SYMBOLS, antennas)


@pytest.mark.parametrize("beta", [0, 0.2])
@pytest.mark.parametrize("sets", [1, 3])
@pytest.mark.parametrize(("modulation", "antennas"), plain.SIZES)
def test_detector_equals_brute_force_on_all_antennas(modulation, antennas, sets, beta):
    """The QR reduction and the skipping of short noise change no decision."""
    generator, errors = np.random.default_rng(0), 0
    for snr_db in (-6, 4, 14):
        scenario = Scenario(
            relays=1,
            modulation=modulation,
            antennas=antennas,
            relay_antennas=sets * antennas,
            buffer_packets=antennas,
            csi_beta=beta,
            snr_db=snr_db,
        )
        channels, hop, x = Channels(scenario, 1, 1), Hop(scenario, 1), plain.vectors(scenario)
        channels.draw(np.zeros(1, np.uint64), np.zeros((1, 1), np.int64))
        hop.select(channels, np.zeros((1, 1), np.int64), 0, np.array([1]))
        true, estimate = (
            plain.link_matrices(scenario, *(each[0] for each in source))[1]
            for source in plain.draw(scenario, 1)
        )

        # The full noise: the drawn part within the estimate's column space, and any outside it.
        key, (q, r) = np.uint64(snr_db + 100), np.linalg.qr(estimate)
        q = q * np.sign(np.diag(r).real)
        outside = generator.normal(size=(SYMBOLS, 2 * len(q))).view(complex)
        full = noise(key, antennas) @ q.T + outside - outside @ q.conj() @ q.T
        sent = generator.integers(len(x), size=SYMBOLS).astype(np.uint16)
        expected = plain.gaps(x[sent] @ true.T + full, x @ estimate.T).argmin(axis=1)

        work = detection.workspace(antennas, len(x), SYMBOLS)
        for distance in (hop.outcome()[DISTANCE, 0], 0.0):
            labels = sent.copy()
            detection.transmit(
                labels, hop.believed[0], hop.actual[0], beta > 0, distance, x, key, work
            )
            np.testing.assert_array_equal(labels, expected)
        errors += np.count_nonzero(expected != sent)
    assert errors > 0


@pytest.mark.parametrize(("modulation", "antennas"), plain.SIZES)
def test_noiseless_links_decode_without_error(modulation, antennas):
    env = relaygym.SwitchedMaxLinkEnv(
        relays=1,
        modulation=modulation,
        antennas=antennas,
        buffer_packets=antennas,
        snr_db=200,
        symbols=True,
    )
    env.reset(seed=0)
    infos = [step[4] for step in plain.play(env, [0, 1, 2] * 10)]
    assert sum(info["bits"] for info in infos) == 20 * antennas * env.scenario.packet_bits
    assert sum(info["bit_errors"] for info in infos) == 0


@pytest.mark.parametrize(
    "fields",
    [
        {"antennas": 1, "snr_db": 12, "csi_beta": 0.5},
        {"modulation": "qpsk", "snr_db": 14, "csi_beta": 0.1, "relays": 6},
    ],
)
def test_mismatched_bound_is_tight_where_errors_are_rare(fields):
    result = relaygym.evaluate("mmd", Scenario(**fields), slots=400_000)
    assert result.bit_errors > 1000
    assert result.ber < 2e-3
    # Both see the same channels, so only the noise parts them: errors count as a Poisson variable,
    # in pairs at worst. A union bound also counts the few events that overlap twice.
    noise_error = 4 * np.sqrt(2 / result.bit_errors)
    assert 0.97 - noise_error < result.ber / result.ber_bound < 1 + noise_error
    perfect = relaygym.evaluate("mmd", Scenario(**fields | {"csi_beta": 0}), symbols=False)
    assert result.ber_bound_ci[0] > perfect.ber_bound_ci[1]


def test_singular_channels_give_finite_figures():
    result = relaygym.evaluate("mmd", Scenario(antenna_correlation=1, snr_db=40), slots=20_000)
    # Each hop confuses (+1, −1) with (−1, +1), half of all vectors, and gets half of those wrong.
    assert plain.agrees(result, "ber", 0.25)
