"""Train an agent with Stable-Baselines3 on the CPU, then set it beside the baselines.

pip install ".[gym]" stable-baselines3
python examples/train_agent.py
"""

import math

import gymnasium
from stable_baselines3 import PPO

import mecsim

CELL = {
    "duration": "5 s",
    "epoch": "50 ms",
    "users": {"max_power": "23 dBm"},
    "tasks": {"arrivals": "poisson", "rate": "2.5 /s"},
}
TYPICAL_JOULES = 1e-5


def compressed(reward: float) -> float:
    """Energies span several powers of ten, which is more than PPO learns from."""
    return math.asinh(reward / TYPICAL_JOULES)


if __name__ == "__main__":
    environment = gymnasium.make("mecsim:Offloading-v1", scenario=CELL)
    environment = gymnasium.wrappers.TransformReward(
        environment, lambda reward: compressed(float(reward))
    )
    model = PPO("MlpPolicy", environment, gamma=0.5, seed=2, device="cpu").learn(100_000)

    mecsim.register_policy("ppo", mecsim.agent_policy(model))
    study = {
        "replications": 30,
        "hindsight": True,
        "policies": ["scheduled-binary", "ppo", "random"],
    }
    print(mecsim.simulate(mecsim.load_scenario(CELL, study)))
