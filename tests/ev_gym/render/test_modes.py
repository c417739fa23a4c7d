import subprocess
import sys

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_rgb

from baselines import optimal_plan
from ev_gym import EVEnv, Network, RecordedTraffic, Scenario, Station, Trips, Vehicle
from ev_gym.render.canvas import printable
from ev_gym.render.journey import Journey
from ev_gym.render.palette import BAD, GOOD, HEAT, ROUTE
from tests.shared import CASES, needs_shared

MAP = slice(64, -48)
CHARGE = 2


def line(mode="rgb_array", road_min=10.0, queue_min=0.0, battery_kwh=3.0, names="ABC"):
    """Two roads of 2 kWh and 10 minutes, with a station between them that gives 1 kWh a minute."""
    network = Network.build(names, [1, 0], [2, 1], 10, 10, two_way=True, xy=[(0, 0), (1, 0), (2, 0)])
    traffic = RecordedTraffic(np.array([[[road_min, 10, queue_min]]]))
    trips = Trips(names[0], names[2], max_steps=5)
    scenario = Scenario(network, [Station(names[1], 60)], Vehicle(10, 0.2, 1.0), traffic, trips, name=names[0])
    env = EVEnv(scenario, render_mode=mode)
    env.reset(seed=0, options={"battery_kwh": battery_kwh, "depart_min": 0})
    return env


def count(pixels, colour):
    return (pixels == np.round(255 * np.array(to_rgb(colour)))).all(axis=-1).sum()


def test_the_map_shows_congestion_queues_and_the_route():
    env = line()
    calm = env.render()[MAP]
    assert count(calm, HEAT[3]) == count(calm, HEAT[4]) == 0
    assert count(line(road_min=25).render()[MAP], HEAT[3]) > 300
    assert count(line(queue_min=50).render()[MAP], HEAT[4]) > 100
    env.step(0)
    assert count(env.render()[MAP], ROUTE) > count(calm, ROUTE) + 800


def test_the_gauge_follows_the_battery():
    low, high = (count(line(battery_kwh=kwh).render()[:64], GOOD) for kwh in (4, 8))
    assert high == pytest.approx(2 * low, rel=0.1) and low > 100


def test_a_stranded_ev_is_red_on_its_road():
    env = line()
    env.step(0)
    env.step(0)
    assert count(env.render()[MAP], BAD) > 100


def test_a_journey_can_be_read_between_its_steps():
    env = line(queue_min=6)
    journey = Journey(env, [0, CHARGE, 0])
    moments = [journey.at(minute) for minute in (5, 13, 20, 30, 99)]
    assert [now.doing for now in moments] == ["driving", "queueing", "charging", "driving", "arrived"]
    assert [now.battery for now in moments] == pytest.approx([0.2, 0.1, 0.5, 0.9, 0.8])
    assert [now.track[-1, 0] for now in moments] == pytest.approx([0.25, 0.5, 0.5, 0.75, 1])
    assert moments[-1].spent_min == pytest.approx([20, 6, 9])


def test_the_text_tells_the_trip():
    env = line("ansi", road_min=25, queue_min=6)
    env.step(0)
    env.step(CHARGE)
    text = env.render()
    for part in ("00:25 at B, charged", "] 100%", "1 of 2 roads", "6 min at B", "C in 25.0 min", "drive A -> B"):
        assert part in text


def test_the_text_says_when_the_steps_run_out():
    env = line("ansi")
    while not env.step(1)[3]:
        assert "idle" in env.render().splitlines()[1]
    assert "out of time" in env.render()


@pytest.mark.parametrize("name", ["town", "corridor", "metro"])
def test_frames_are_fresh_arrays_of_one_size_that_depend_only_on_the_state(name):
    env = EVEnv(name, observation="compact", sensing="none", render_mode="rgb_array")
    env.reset(seed=1)
    first = env.render()
    kept = first.copy()
    for action in optimal_plan(env).actions:
        env.step(action)
    last = env.render()
    assert last.dtype == np.uint8 and last.shape == first.shape and last.shape[0] % 16 == last.shape[1] % 16 == 0
    assert (first == kept).all() and (first != last).any()
    env.reset(seed=1)
    assert (env.render() == first).all()


@needs_shared
@pytest.mark.parametrize("case", ["real-santa-monica", "real-chicago-regional"])
@pytest.mark.slow
def test_a_route_stands_out_on_a_real_city(case):
    env = EVEnv(CASES / case / "scenario.toml", observation="compact", sensing="none", render_mode="rgb_array")
    env.reset(seed=3)
    for action in optimal_plan(env).actions:
        env.step(action)
    assert count(env.render()[MAP], ROUTE) > 500


@pytest.mark.parametrize("mode", ["rgb_array", "ansi"])
def test_each_lane_of_a_vector_env_looks_like_the_single_env(mode):
    batch = gym.make_vec("EVGym/Town-v0", 2, render_mode=mode)
    actions = batch.reset(seed=5)[0]["action_mask"].argmax(axis=1)
    batch.step(actions)
    for lane, frame in enumerate(batch.render()):
        env = EVEnv("town", render_mode=mode)
        env.reset(seed=5 + lane)
        env.step(actions[lane])
        assert np.array_equal(env.render(), frame)


@pytest.mark.filterwarnings("error")
def test_names_are_never_mathtext_missing_glyphs_or_terminal_codes():
    names = (r"$\nosuch$", "\x1b[31m", "東京")
    assert count(line(names=names).render(), ROUTE) > 0
    assert printable("Zoë 東") == r"Zoë \u6771"
    text = line("ansi", names=names).render()
    assert "\x1b" not in text and "東京" in text


def test_the_users_matplotlib_settings_are_left_alone_and_do_no_harm():
    expected = line().render()
    own = {"text.usetex": True, "figure.facecolor": "black", "figure.autolayout": True, "figure.dpi": 200}
    with matplotlib.rc_context(own):
        before = dict.copy(matplotlib.rcParams)
        assert (line().render() == expected).all()
        assert dict.copy(matplotlib.rcParams) == before


@pytest.mark.slow
def test_text_needs_no_matplotlib_and_pictures_no_pyplot():
    code = """if True:
        import sys, ev_gym
        for mode, module in (("ansi", "matplotlib"), ("rgb_array", "matplotlib.pyplot")):
            env = ev_gym.EVEnv("town", render_mode=mode)
            env.reset(seed=0)
            env.render()
            assert module not in sys.modules, module
    """
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_record_video_writes_a_frame_per_step(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gym.make("EVGym/Town-v0", render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"), disable_logger=True)
    env.reset(seed=1)
    actions = optimal_plan(env).actions
    for action in actions:
        env.step(action)
    env.close()
    with moviepy.VideoFileClip(next((tmp_path / "videos").glob("*.mp4"))) as clip:
        assert clip.n_frames == len(actions) + 1 and clip.size == [800, 720]


def test_the_window_shows_the_frame_until_the_user_closes_it(monkeypatch):
    pygame = pytest.importorskip("pygame")
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    env = line("human")
    assert (pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1) == line().render()).all()
    pygame.event.post(pygame.event.Event(pygame.QUIT))
    env.step(0)
    assert env.render() is None and not pygame.display.get_init()
    env.close()


def test_without_pygame_the_human_mode_says_so_once_and_prints_text(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pygame", None)
    line("human").step(0)
    out, err = capsys.readouterr()
    assert err.count('pip install ".[video]"') == 1 and "drive A -> B" in out


def test_without_a_display_the_human_mode_says_so_and_prints_text(monkeypatch, capsys):
    pytest.importorskip("pygame")
    monkeypatch.setenv("SDL_VIDEODRIVER", "absent")
    line("human")
    out, err = capsys.readouterr()
    assert "no display" in err and "Battery" in out
