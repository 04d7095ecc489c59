# The diversity order of Max-Link with one antenna and no direct link, by the analysis:
#   relaygym sweep configs/sweeps/diversity.yaml --out logs/diversity
scenario:
  antennas: 1
  var_sd: 0

grid:
  snr_db: {from: 0, to: 45, step: 5}  # first, because the analysis reuses its samples at one SNR
  relays: [2, 3, 4]
  buffer_packets: [1, 4, 8]

policies:
  - {policy: mmd, label: Max-Link}
  - {policy: "outage:1", label: "Max-Link at R = 1"}  # idles when no link can carry the rate

method: analyze

plots:
  - {name: error-rate, y: ber_bound, where: {policy: Max-Link}}
  - {y: outage, where: {policy: "Max-Link at R = 1"}}
