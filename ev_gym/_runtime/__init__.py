"""Compiling, the kernel cache, threads and prefetching. Nothing here changes a result.

A kernel is a function that Numba compiles. Other packages make kernels with the decorators of `ev_gym.jit`.
"""
