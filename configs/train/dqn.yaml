# The settings of `relaygym train --algo dqn`. docs/training.md explains each.
train:
  algo: dqn
  steps: 1000000
  network: symmetric
  width: 48
  n_envs: 64
  learning_rate: 2e-3
  batch_size: 256
  gamma: 0.97
  eval_every: 100000
  eval_slots: 100000
  buffer_size: 100000
  learning_starts: 2000
  gradient_steps: 1
  target_update_interval: 4096
  exploration_fraction: 0.2
  exploration_final_eps: 0.05
