"""Record a policy as an animated GIF: python examples/animation.py [FILE]."""

import sys

import gymnasium as gym
from PIL import Image

import relaygym

env = gym.make("SwitchedMaxLink-WeakDirect-v0", render_mode="rgb_array")
policy = relaygym.make_policy("pretrained", env)
obs, _ = env.reset(seed=0)
frames = []
for _ in range(24):
    obs, *_ = env.step(policy(obs))
    frames.append(Image.fromarray(env.render()).quantize(32))

path = sys.argv[1] if len(sys.argv) > 1 else "relaygym.gif"
frames[0].save(path, save_all=True, append_images=frames[1:], duration=700, loop=0)
print(path)
