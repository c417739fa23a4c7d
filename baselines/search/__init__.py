"""The compiled searches behind the planners. `solver` runs them, and `core` has what the two exact ones have in common.

They all take the same first arguments:

| Argument | Is |
|---|---|
| `world` | The map and the vehicle. |
| `reach` | The reach table of the trip's destination. |
| `times` | The time matrix to plan on, (rows, slots), in minutes. |
| `allowed` | A flag for each action, which says whether the plan may begin with it. |
| `problem` | The PROBLEM record, which holds the question and gets the answer. |
| `space` | The `Workspace` to search in. |
"""
