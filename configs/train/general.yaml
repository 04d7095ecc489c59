# One selector for many networks. It trains on every combination of these values at once.
train:
  steps: 6000000
  n_envs: 504
  batch_size: 2016
  eval_every: 600000
  eval_slots: 240000
  vary:
    relays: [1, 2, 3, 5, 8, 12]
    snr_db: [2, 5, 8, 11, 14, 17, 21]
    var_sd: [0.2, 1]
