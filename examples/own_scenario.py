"""Your own scenario under a Gymnasium id. `ev_gym.register` also takes the path of a scenario.toml.

python examples/own_scenario.py
"""

import gymnasium as gym
import networkx as nx

import baselines
import ev_gym

roads = nx.Graph()
roads.add_edge("harbour", "market", length_km=30, time_min=25)
roads.add_edge("harbour", "mill", length_km=40, time_min=28)
roads.add_edge("market", "mill", length_km=15, time_min=14)
roads.add_edge("market", "summit", length_km=55, time_min=50)
roads.add_edge("mill", "summit", length_km=50, time_min=42)

valley = ev_gym.Scenario.from_networkx(
    roads,
    stations={"market": 50, "mill": 150},  # kW
    vehicle={"capacity_kwh": 30, "kwh_per_km": 0.2},
    name="valley",
)
ev_gym.register("Valley-v0", valley, observation="compact")


def main() -> None:
    env = baselines.RegretWrapper(gym.make("Valley-v0"))
    obs, info = env.reset(seed=0, options={"origin": "harbour", "destination": "summit", "battery_kwh": 10})
    print("The best route:", " > ".join(baselines.optimal_plan(env).nodes))
    policy, over = baselines.make_policy("backtracking", env), False
    while not over:
        obs, _, terminated, truncated, info = env.step(policy(obs))
        over = terminated or truncated
    print(f"Backtracking took {info['elapsed_min']:.1f} min, and the optimum is {info['optimal_min']:.1f} min.")

    many, _ = gym.make_vec("Valley-v0", num_envs=8).reset(seed=0)
    print("The same id makes a vector environment:", many["choices"].shape)


if __name__ == "__main__":
    main()
