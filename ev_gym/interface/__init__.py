"""All of `ev_gym` that `baselines` and `training` may use, beside the names that `ev_gym` itself exports.

| Module | For |
|---|---|
| `driver` | Policies: what a driver knows, and the layout of the observation. |
| `kernels` | Compiled searches: the world's rules, and shortest paths. |
| `truth` | The oracle, `hindsight` and scoring alone: the true traffic. |
| `running` | Evaluation and the `VecEnv`: a batch of trips to step. |
| `inputs` | Commands: checks of what users type, and scenario files. |
| `pictures` | Reports: journeys, maps and colours. |
"""
