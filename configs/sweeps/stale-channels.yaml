# How selection suffers when the channels move and the policy sees them late:
#   relaygym sweep configs/sweeps/stale-channels.yaml --out logs/stale-channels
scenario:
  var_sd: 0.2
  csi_delay: 2

cases:  # for fields that change together; each case is run over the whole grid
  alike relays: {}
  uneven relays: {var_sr: [2, 1, 0.5], var_rd: [0.5, 1, 2]}

grid:
  doppler: [0.01, 0.03, 0.1]

policies: [mmd, "switched:1"]

symbols: false  # faster: the union bound takes the place of counted errors
seed: 1

stop: {figure: [ber_bound, delay], precision: 0.15, max_slots: 80000}

plots:
  - {y: [ber_bound, delay], log_x: true}
  - name: slow-fading
    title: Doppler shift × slot length = 0.01
    x: case
    y: reward
    where: {doppler: 0.01}
