# The settings of `relaygym train --algo ppo`. docs/training.md explains each.
train:
  algo: ppo
  steps: 1000000
  network: symmetric
  width: 48
  n_envs: 256
  learning_rate: 4e-3
  batch_size: 1024
  gamma: 0.98
  eval_every: 125000
  eval_slots: 100000
  n_steps: 32
  n_epochs: 3
  gae_lambda: 0.5
  ent_coef: 0.003
  clip_range: 0.2
