# The settings of `relaygym train`. docs/training.md explains each.
train:
  algo: compact-q
  steps: 1000000
  network: symmetric
  width: 32
  n_envs: 256
  learning_rate: 5e-3
  batch_size: 256
  gamma: 0.99
  eval_every: 250000
  eval_slots: 100000
  n_steps: 4
  n_epochs: 1
  gae_lambda: 0.5
  temperature: 0.15
  final_temperature: 0.03
