"""Chapter 16's own code, against the reference cases and IPOPT."""

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shown import chapter

from tests.support import reference
from uavlib import Scenario, evaluate, model

energy, flight = chapter(16), chapter(14)
CASES = reference("energy")


def ipopt_kbit_per_j(scenario, xy, powers_w, minutes=None):
    """The ratio that IPOPT reaches from a hover or a tour, with no formula of ours."""
    xy, powers_w = np.reshape(xy, (-1, 2)), np.reshape(powers_w, (-1, 3, scenario.num_ues))
    slots, _, ues = powers_w.shape
    opti = ca.Opti()
    km, t = opti.variable(slots, 2), opti.variable()
    up, down, bs = rows = [opti.variable(slots, ues) for _ in range(3)]
    opti.set_initial(km, xy / 1000)
    for index, row in enumerate(rows):
        opti.set_initial(row, powers_w[:, index])
        opti.subject_to(ca.vec(row) >= 0)

    def gain(node_xy, antenna_db):
        ground = sum((1000 * km[:, i] - node_xy[i]) ** 2 for i in (0, 1))
        return 10 ** (antenna_db / 10) * scenario.xi / (ground + scenario.altitude_m**2)

    def rate(a, b):
        return scenario.bandwidth_hz / 2e6 * ca.log1p(a * b / (1 + a + b)) / np.log(2)

    g_b, ue_w, means = gain(scenario.bs_xy, scenario.bs_gain_db), 0, []
    for k, own_w in enumerate(np.broadcast_to(scenario.ue_power_w, ues)):
        g_k = gain(scenario.ue_xy[k], np.broadcast_to(scenario.ue_gain_db, ues)[k])
        mbps = rate(g_k * own_w, g_b * up[:, k]) + rate(g_b * bs[:, k], g_k * down[:, k])
        means, ue_w = [*means, ca.sum1(mbps) / slots], ue_w + own_w
    opti.subject_to(t <= (ca.vertcat(*means) if minutes else sum(means)))
    control_w = scenario.control_snr / g_b
    opti.subject_to(ca.sum2(up + down) + control_w <= scenario.uav_power_w)
    opti.subject_to(ca.sum2(bs) + control_w <= scenario.bs_power_w)
    v2 = 0
    if minutes:
        v2 = (
            ca.sum2((ca.vertcat(km[1:, :], km[0, :]) - km) ** 2)
            * (slots * 1000 / 60 / minutes) ** 2
        )
        opti.subject_to(v2 <= 400)
    induced = ca.sqrt(ca.sqrt(1 + v2**2 / (4 * 4.03**4)) - v2 / (2 * 4.03**2))
    rotors_w = 79.86 * (1 + 3 * v2 / 120**2) + 88.63 * induced + 0.009242625 * v2**1.5
    watts = ca.sum1(rotors_w + (2 * control_w + ca.sum2(up + down + bs)) / 0.35) / slots + ue_w
    opti.minimize(-1000 * t / watts)
    quiet = {"print_level": 0, "sb": "yes", "mu_init": 1e-5, "bound_push": 1e-6, "tol": 1e-7}
    opti.solver("ipopt", {"print_time": False, "expand": True}, quiet)
    return opti.solve().value(1000 * t / watts)


def proved_hover(scenario):
    xy, powers_w, history, bound = energy.efficient_hover(scenario)
    reached = evaluate(scenario, xy, powers_w).sum_rate_mbps
    reached /= energy.consumed_w(scenario, xy, powers_w)
    assert reached == pytest.approx(history[-1]) and np.diff(history).min() > -1e-6 * reached
    assert bound <= (1 + 1e-5) * reached
    assert ipopt_kbit_per_j(scenario, xy, powers_w) <= 1000 * bound * (1 + 1e-7)
    return 1000 * reached


@pytest.mark.parametrize("case", CASES[:3], ids=lambda case: case["name"])
def test_the_best_hover_is_the_reference_and_is_proved(case):
    reached = proved_hover(Scenario(**case["scenario"]))
    assert reached == pytest.approx(case["best_known_kbit_per_j"], rel=1e-5)


def test_a_hover_far_from_the_example():
    radio = {"ue_gain_db": [3, -2, 0], "bs_gain_db": 6, "ue_power_dbm": [10, 30, 20]}
    scenario = Scenario([[0, 0], [-4000, 2500], [900, -300]], [1500, 6000], altitude_m=600, **radio)
    start = ipopt_kbit_per_j(scenario, *model.starting_point(scenario))
    assert proved_hover(scenario) >= start * (1 - 1e-5)


@pytest.mark.parametrize("case", CASES[3:], ids=lambda case: case["name"])
@pytest.mark.thorough
def test_a_tour_comes_near_the_reference_and_near_ipopt(case):
    scenario, minutes = Scenario(**case["scenario"]), case["minutes"]
    tour = energy.efficient_tour(scenario, minutes, case["slots"], case["speed_m_s"])
    for slot in zip(*tour, strict=True):
        evaluate(scenario, *slot)
    assert energy.speeds_m_s(tour, minutes).max() <= case["speed_m_s"] + 1e-4
    reached = 1000 * energy.Efficiency(scenario, minutes).value(scenario, tour)
    assert reached > 0.985 * case["best_known_kbit_per_j"]
    if minutes == 2:
        assert 0.985 < reached / ipopt_kbit_per_j(scenario, *tour, minutes) < 1 + 1e-6


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.booleans())
def test_the_bound_on_the_power_lies_above_it_and_touches_it(seed, closed):
    cp, scenario, rng = energy.cp, flight.villages, np.random.default_rng(seed)
    old_xy = rng.normal(0, 10 ** rng.uniform(0, 2.3), (4, 2))
    old = flight.Tour(old_xy, model.uniform_powers_w(scenario, old_xy))
    for moved_m in (0, 40):
        new = old._replace(xy=old_xy + rng.normal(0, moved_m, (4, 2)))
        p = [cp.Constant(row) for row in np.moveaxis(new.powers_w, 1, 0)]
        p_c = cp.Constant(model.control_power_w(scenario, new.xy))
        watts, on_y = energy.mean_w_bound(scenario, 1, cp.Constant(new.xy), p, p_c, old, closed)
        upper_w = cp.Problem(cp.Minimize(watts), on_y).solve(cp.CLARABEL)
        true_w = energy.mean_w(scenario, new, 1, closed)
        assert upper_w > true_w * (1 - 1e-6) and (moved_m or upper_w < true_w * (1 + 1e-6))


@pytest.mark.filterwarnings("error")
def test_a_hover_is_proved_with_another_path_loss():
    def steeper(scenario):
        return energy.proof.PowerLaw(scenario, alpha=2.25)

    _, _, history, bound = energy.efficient_hover(energy.proof.tiny, steeper)
    assert history[0] <= history[-1] <= bound <= (1 + 1e-5) * history[-1]


def test_another_rotor_and_a_flight_between_two_points(monkeypatch):
    monkeypatch.setattr(energy, "ROTOR", energy.Rotor(580, 790, 200, 7.2, 0.0073))
    start = flight.straight(flight.villages, [-900, 0], [900, 300], slots=6)
    goal = energy.Efficiency(flight.villages, 5, closed=False)
    tour, _, history = flight.fly(flight.villages, start, 5, closed=False, objective=goal)
    assert np.diff(history).min() > -1e-9 and history[-1] > history[0]
    speeds_m_s = energy.speeds_m_s(tour, 5, closed=False)
    assert 4 < energy.on_one_battery(flight.villages, *tour, speeds_m_s)[0] < 5.5
