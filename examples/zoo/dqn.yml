# DQN's settings for RL Baselines3 Zoo. A step is one user's choice.

DualConn-12x3-v0:
  env_kwargs: { action_mode: association }
  env_wrapper: dualconn_env.UserByUser
  policy: MlpPolicy
  n_timesteps: 500_000
  n_envs: 16
  buffer_size: 200_000
  batch_size: 256
  learning_starts: 5000
  learning_rate: lin_0.001
  gamma: 1.0
  n_steps: 4
  train_freq: 2
  target_update_interval: 4000
  exploration_fraction: 0.3
  exploration_final_eps: 0.02
  policy_kwargs: { net_arch: [128, 128] }
