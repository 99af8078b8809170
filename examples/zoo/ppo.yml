# PPO's settings for RL Baselines3 Zoo. docs/how-to/own-library.md has the command and the results.

DualConn-8-v0: &one-slot
  env_kwargs: { action_mode: priority }
  policy: agents.sb3.SetPolicy
  n_timesteps: 2_000_000
  # Slots are cheap to draw, so each is learned from once.
  n_envs: 256
  n_steps: 16
  batch_size: 512
  n_epochs: 1
  learning_rate: lin_0.005
  gamma: 0.0 # No action affects a later slot.

DualConn-12x3-v0:
  <<: *one-slot
  env_kwargs: { action_mode: association }
  n_timesteps: 2_000_000
  policy_kwargs: { net_arch: [32, 32] }

DualConn-Overload-v0:
  <<: *one-slot
  env_kwargs: { action_mode: admission }
  n_timesteps: 4_400_000
  learning_rate: lin_0.01

DualConn-Mobile-v0:
  <<: *one-slot
  env_kwargs: { action_mode: margin }
  n_timesteps: 1_000_000

DualConn-Plans-v0:
  <<: *one-slot
  env_kwargs: { action_mode: price }
  n_timesteps: 7_000_000
  # All episodes are at the same step, so a rollout must span them.
  n_envs: 128
  n_steps: 96
  gamma: 0.999
  gae_lambda: 0.8
  # With less noise it never tries a price below the AP's, and settles near a gap of 4%.
  policy_kwargs: { net_arch: [32, 32], log_std_init: 0.0 }
