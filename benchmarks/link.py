"""A 2×2 link with maximum-likelihood detection, against the same link in Sionna."""

import torch
from sionna.phy.mimo import MaximumLikelihoodDetector

import relaygym
from benchmarks.timing import Rows, medians, rate_row

SNR_DB, SYMBOLS = 6, 100
OUR_SLOTS = 500_000
BATCHES, BATCH_SLOTS = 100, 100  # about the batch at which Sionna is fastest


class SionnaLink:
    """Draws symbols, a channel per packet and noise, detects, and counts the bit errors."""

    def __init__(self, constellation: str, bits: int) -> None:
        self._bits = bits
        self._detector = MaximumLikelihoodDetector(
            "symbol", "maxlog", 2, constellation, bits, hard_out=True
        )
        self.errors = self.sent = 0

    @torch.inference_mode()
    def __call__(self) -> None:
        points, covariance = self._detector.constellation(), torch.eye(2, dtype=torch.complex64)
        amplitude = 10 ** (SNR_DB / 20)  # the direct link has 2E/M per antenna
        for _ in range(BATCHES):
            labels = torch.randint(2**self._bits, (BATCH_SLOTS, SYMBOLS, 2))
            channel = amplitude * torch.randn(BATCH_SLOTS, 1, 2, 2, dtype=torch.complex64)
            received = (channel * points[labels][..., None, :]).sum(-1)
            received += torch.randn_like(received)
            wrong = self._detector(received, channel, covariance) ^ labels
            self.errors += sum(int(((wrong >> bit) & 1).sum()) for bit in range(self._bits))
            self.sent += labels.numel() * self._bits


def against_sionna() -> Rows:
    """Both bit error rates are shown, as evidence that the two do the same work."""
    torch.set_num_threads(1)
    torch.manual_seed(0)
    for modulation, link in {"BPSK": SionnaLink("pam", 1), "QPSK": SionnaLink("qam", 2)}.items():
        scenario = relaygym.Scenario(relays=1, snr_db=SNR_DB, modulation=modulation)

        def simulate(scenario: relaygym.Scenario = scenario) -> relaygym.Result:
            return relaygym.evaluate("direct", scenario, slots=OUR_SLOTS, workers=1)

        ours, peer = medians(simulate, link)
        bers = f"BER {simulate().ber:.4f} and {link.errors / link.sent:.4f}"
        yield rate_row(
            f"`evaluate`, {modulation}, symbol vectors/s, against Sionna ({bers})",
            OUR_SLOTS * SYMBOLS / ours,
            BATCHES * BATCH_SLOTS * SYMBOLS / peer,
        )
