# The BER of four rules on the default task, with the analysis as lines and the simulation as markers:
#   relaygym sweep configs/sweeps/analysis-and-simulation.yaml --out logs/analysis-and-simulation
grid:
  snr_db: {from: 0, to: 14, step: 2}

policies:
  - {policy: direct, label: Direct link alone}
  - {policy: qn, label: QN-Max-Link}
  - {policy: mmd, label: MMD-Max-Link}
  - {policy: "switched:1", label: Switched Max-Link}

method: both

stop: {figure: ber, precision: 0.15, max_slots: 5000000}

plots:
  - y: ber
