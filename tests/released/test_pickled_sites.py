"""`at_3ea1a9d/files/sites.pickle` comes from running this file on commit 3ea1a9d."""

import pickle
import tempfile
from pathlib import Path

import ev_gym

PATH = Path(__file__).parent / "at_3ea1a9d" / "files" / "sites.pickle"


def sites(folder):
    path = Path(folder, "sites.csv")
    path.write_text("name,latitude,longitude,power_kw,plugs\nMill,51.5,-0.1,150,4\nQuay,51.6,-0.2,50,1\n")
    return ev_gym.read_stations(path)


def test_a_pickled_list_of_stations_opens(tmp_path):
    kept = pickle.loads(PATH.read_bytes())
    assert kept == sites(tmp_path)
    assert [(site.name, site.power_kw, site.plugs) for site in kept] == [("Mill", 150, 4), ("Quay", 50, 1)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        PATH.write_bytes(pickle.dumps(sites(folder)))
