# BER and delay of three policies on a weak direct link. Copy it, edit it, and run:
#   relaygym sweep configs/sweeps/ber-against-snr.yaml --out logs/ber-against-snr
task: SwitchedMaxLink-WeakDirect-v0  # an env id or a task's YAML file

scenario:  # changes to the task
  relays: 3

grid:  # any scenario fields; every combination is measured
  snr_db: {from: 0, to: 16, step: 4}

policies:  # built-in names, pretrained, a run's folder, or module:attribute
  - {policy: "switched:1", label: Switched Max-Link}
  - {policy: "qn", label: QN-Max-Link}
  - direct

stop:  # each point runs until its 95% interval is within ±20%, or up to the cap
  figure: ber
  precision: 0.2
  max_slots: 100000

plots:
  - y: ber
  - {name: cost, y: [delay, throughput]}  # two panels
