import gymnasium as gym
import numpy as np
import pytest

ENV = "DualConnCoChannel-v0"


def played(mode):
    env = gym.make(ENV, render_mode=mode).unwrapped
    env.reset(seed=0)
    problems = env.problem
    return env, problems, env.step(np.ones(24))[4]


def test_the_text_stars_each_users_ap_among_its_levels():
    env, problems, info = played("ansi")
    noise = problems[0].bandwidth_ap * problems[0].noise_density
    for user, line in enumerate(env.render().splitlines()[-8:]):
        words = line.split()[1:4]
        levels = [10 * np.log10(p.gain_ap[user] * info["power_ap"][user] / noise) for p in problems]
        assert [float(word.rstrip("*")) for word in words] == pytest.approx(levels, abs=0.051)
        assert [word.endswith("*") for word in words] == [ap == info["ap"][user] for ap in range(3)]


def test_the_picture_hatches_the_power_that_is_decoded_elsewhere():
    from matplotlib.figure import Figure

    env, problems, info = played("rgb_array")
    scene, (traffic, heard) = env._scene(0), Figure().subplots(2)
    scene.detail.draw(scene, traffic, heard)
    for ap, p in enumerate(problems):
        bars = [bar for bar in heard.patches if round(bar.get_center()[1]) == ap]
        received = p.gain_ap * info["power_ap"]
        total = received.sum() + p.bandwidth_ap * p.noise_density
        hatched = sum(bar.get_width() for bar in bars if bar.get_hatch())
        assert hatched == pytest.approx(received[info["ap"] != ap].sum() / total)
        assert sum(bar.get_width() for bar in bars) == pytest.approx(1)
