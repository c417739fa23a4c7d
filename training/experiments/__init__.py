"""Comparisons and training runs, cut into tasks that run in this process, in local processes or on Ray.

`comparisons` and `sweeps` cut the work into the `tasks`. `workers` runs them, through `processes` or `cluster`.
`pieces` stores the finished results, so that an interrupted command can resume.
"""
