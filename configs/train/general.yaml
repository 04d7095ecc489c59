# One selector for many networks. It trains on every combination of these values at once.
train:
  algo: maskable-ppo
  steps: 12000000
  n_envs: 504
  batch_size: 2016
  gamma: 0.99  # at high SNR a relayed set may wait a hundred slots for a bad direct link
  eval_every: 1000000
  eval_slots: 480000
  vary:
    relays: [1, 2, 3, 5, 8, 12]
    snr_db: [2, 5, 8, 11, 14, 17, 20]
    var_sd: [0.2, 1]
