import numpy as np
import pytest

from analysis.phase.zmp_fuzzy.body import Rod, momentum_rates, rods, zero_moment_point
from analysis.phase.zmp_fuzzy.motion import Smoother
from analysis.phase.zmp_fuzzy.rules import PUBLISHED, ZMP_SETS
from analysis.phase.zmp_fuzzy.settings import ZmpSettings

G = 9.80665


def end(position, acceleration=(0, 0, 0)):
    return np.array([[position], [acceleration]], dtype=float)


def test_the_zmp_of_a_body_at_rest_is_under_its_centre_of_mass():
    body = [
        Rod(3, 0.5, end((0, 0, 1)), end((0.2, 0.4, 1))),
        Rod(1, 0.25, end((1, 0, 0)), end((1, -0.8, 1))),
    ]
    assert zero_moment_point(body)[0] == pytest.approx([(3 * 0.1 + 1) / 4, (3 * 0.2 - 0.2) / 4])


def test_an_accelerating_mass_has_the_cart_table_zmp_in_both_axes():
    # x - z x'' / (g + z''), and the same in y: the printed minus in Eq. 2 would break the symmetry.
    mass = end((0.3, -0.1, 0.9), (2.0, 1.0, 0.5))
    assert zero_moment_point([Rod(70, 0.5, mass, mass)])[0] == pytest.approx(
        [0.3 - 0.9 * 2 / (G + 0.5), -0.1 - 0.9 * 1 / (G + 0.5)]
    )


def test_a_rod_swung_about_its_end_has_a_third_of_m_l_squared():
    # 6 kg, 0.5 m, upright, gaining 4 rad/s² about +y: 6 × 0.25 / 3 × 4 = 2 N m; its centre 1 m/s².
    linear, angular = momentum_rates([Rod(6, 0.5, end((0, 0, 0)), end((0, 0, 0.5), (2, 0, 0)))])
    assert linear[0] == pytest.approx([6, 0, 0])
    assert angular[0] == pytest.approx([0, 2, 0])


def test_momentum_rates_equal_those_of_a_rod_cut_into_particles():
    near, far = np.random.default_rng(3).normal(size=(2, 2, 1, 3))
    shares = (np.arange(2000)[:, None] + 0.5) / 2000
    position, acceleration = (near[i] + shares * (far[i] - near[i]) for i in (0, 1))
    linear, angular = momentum_rates([Rod(5, 0.5, near, far)])
    assert linear[0] == pytest.approx(5 * acceleration.mean(axis=0))
    assert angular[0] == pytest.approx(5 * np.cross(position, acceleration).mean(axis=0), abs=1e-5)


def test_the_rods_carry_winters_masses_at_his_centres():
    # Only C7 is forward, by 0.1 m: 0.678 of the mass lies 0.626 of the way to it.
    position = np.zeros((1, 21))
    position[0, 18] = 0.1
    body = rods(position, 0 * position, ZmpSettings())
    assert sum(rod.mass for rod in body) == pytest.approx(1)
    assert zero_moment_point(body)[0] == pytest.approx([0.678 * 0.626 * 0.1, 0])


def test_a_falling_body_has_no_zmp():
    mass = end((0, 0, 1), (0, 0, -G))
    assert np.isnan(zero_moment_point([Rod(1, 0.5, mass, mass)])).all()


@pytest.mark.parametrize("rate_hz", [60, 100, 1000])
def test_smoothing_gives_a_parabolas_own_derivatives(rate_hz):
    times_s = np.arange(rate_hz) / rate_hz
    motion = Smoother(rate_hz, 0.07).step(times_s, (1 + 2 * times_s + 3 * times_s**2)[:, None])
    at_s = motion.times_s
    assert motion.position[:, 0] == pytest.approx(1 + 2 * at_s + 3 * at_s**2, abs=1e-4)
    assert motion.velocity[:, 0] == pytest.approx(2 + 6 * at_s)
    assert motion.acceleration[:, 0] == pytest.approx(6)
    assert motion.known_at_s - at_s == pytest.approx(0.07, abs=0.005)


def test_the_published_system_has_the_papers_counts():
    assert (len(ZMP_SETS), len(PUBLISHED.rules)) == (4, 14)


def test_inference_gives_the_centroid_of_the_cut_triangles():
    # Before: level 0.2, advancing 0.8. Now: sinking 0.3, level 0.7.
    # Single fires at min(0.8, 0.3) and double at min(0.8, 0.7).
    support = np.linspace(0, 1, 100_001)
    single = np.minimum(np.interp(support, [0, 0.25, 0.5], [0, 1, 0]), 0.3)
    double = np.minimum(np.interp(support, [0.5, 0.75, 1], [0, 1, 0]), 0.7)
    centroid = np.average(support, weights=np.maximum(single, double))
    assert PUBLISHED.infer({"before": np.array([0.8]), "now": np.array([-0.3])}) == pytest.approx(
        [centroid]
    )


def test_inference_is_undecided_where_no_rule_applies():
    assert PUBLISHED.infer({"before": np.array([-3.0]), "now": np.array([3.0])}) == [0.5]
