"""Users' policies and scenarios, and a watch on where Ray's processes connect."""

import os
import sys
from pathlib import Path

EV_GYM = [sys.executable, "-P", "-c", "from training.cli import main; main()"]

BEST_ROW = """
import numpy as np

def drive(obs):
    return int(np.where(obs["action_mask"], obs["choices"][:, 3], np.inf).argmin())
"""

# The first process to take the file `doomed` kills itself in mid-batch.
MORTAL = f"""{BEST_ROW}
import os

steps = 0

def mortal(obs):
    global steps
    steps += 1
    if steps == 20:
        try:
            os.remove("doomed")
        except FileNotFoundError:
            return drive(obs)
        os.kill(os.getpid(), 9)
    return drive(obs)
"""

_WATCH = """
import sys

def watch(event, args):
    if event in ("socket.connect", "socket.sendto"):
        host = args[1][0] if isinstance(args[1], tuple) else None
    else:
        host = args[0] if event in ("socket.getaddrinfo", "socket.gethostbyname") else None
    if host is not None and host not in ("127.0.0.1", "::1", "localhost"):
        with open({log!r}, "a") as log:
            print(host, file=log)
        raise OSError("only the loopback address may be used")

sys.addaudithook(watch)
"""


def watched(folder):
    """An environment in which every Python process refuses any host but this one, and the file that lists them."""
    hooks, log = folder / "hooks", folder / "refused.txt"
    hooks.mkdir()
    log.touch()
    (hooks / "sitecustomize.py").write_text(_WATCH.format(log=str(log)))
    path = os.pathsep.join(filter(None, [str(hooks), os.environ.get("PYTHONPATH")]))
    # Ray lowers its workers' priority, and the other tests would starve them.
    return {**os.environ, "PYTHONPATH": path, "RAY_worker_niceness": "0"}, log


def write_city(length_km=30):
    """A small scenario in `city/`."""
    city = Path("city")
    city.mkdir(exist_ok=True)
    (city / "roads.csv").write_text(
        f"from,to,length_km,time_min\nA,B,{length_km},25\nB,C,40,30\nA,C,80,50\nC,D,20,15\n"
    )
    (city / "stations.csv").write_text("node,power_kw\nB,50\nC,100\n")
    (city / "scenario.toml").write_text(
        'format = 1\n[network]\nfile = "roads.csv"\n[stations]\nfile = "stations.csv"\n'
        "[vehicle]\ncapacity_kwh = 30\nkwh_per_km = 0.2\n"
    )


def write_agent(path, seed=0):
    """An untrained agent."""
    import torch

    from training.agents.agent import NETWORKS, save_agent

    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        save_agent(NETWORKS["scorer"](16), path)
