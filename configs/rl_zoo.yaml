# PPO for RL Zoo. RL Zoo has no MaskablePPO, so a forbidden action idles the slot.
#
#   python -m rl_zoo3.train --algo ppo --env SwitchedMaxLink-v0 \
#       --gym-packages relaygym --conf-file configs/rl_zoo.yaml

SwitchedMaxLink-v0: &ppo
  policy: MlpPolicy
  n_timesteps: 500000
  n_envs: 32
  n_steps: 128
  batch_size: 512
  n_epochs: 4
  gamma: 0.9
  gae_lambda: 0.7
  learning_rate: 0.002
  ent_coef: 0.003
  # Observations are already scaled, so the saved model needs no statistics. Rewards reach -30.
  normalize: {norm_obs: false, norm_reward: true}

SwitchedMaxLink-WeakDirect-v0: *ppo
SwitchedMaxLink-Massive-v0: *ppo
SwitchedMaxLink-Uneven-v0: *ppo
SwitchedMaxLink-Mobile-v0: *ppo
SwitchedMaxLink-Deadline-v0: *ppo
SwitchedMaxLink-Raw-v0: *ppo
SwitchedMaxLink-Jakes-v0: *ppo
SwitchedMaxLink-Timely-v0: *ppo
