"""Checking that an optional extra of the package is installed."""

import importlib.util

from ev_gym.interface.inputs import install_hint

_MODULES = {
    "train": ("torch", "stable_baselines3", "sb3_contrib", "safetensors", "tensorboard"),
    "ray": ("ray",),
    "minari": ("minari", "h5py"),
}


class MissingExtraError(ImportError):
    """The error for a feature whose extra is not installed."""


def require(extra: str, feature: str) -> None:
    """Raise a `MissingExtraError` that says how to install `extra`, unless all its modules can be found.

    Args:
        extra: "train", "ray" or "minari".
        feature: What the user asked for, which begins the message, such as "Training".
    """
    missing = [module for module in _MODULES[extra] if importlib.util.find_spec(module) is None]
    if missing:
        raise MissingExtraError(
            f"{feature} needs the '{extra}' extra ({', '.join(missing)} not found). {install_hint(extra)}"
        )
