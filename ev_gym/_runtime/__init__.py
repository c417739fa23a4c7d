"""How Numba is made to compile less, and only once. Nothing here changes a result; `ev_gym.jit` is its face."""
