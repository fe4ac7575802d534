"""``trajcodec solve`` on the problems that bring a geometry or a solver of their own, at small sizes."""

import json

import numpy as np
import pytest

from trajcodec.adjoint.problems import channel, elliptic_rom, heat_parareal, kuramoto
from trajcodec.adjoint.problems.channel.turbulence import Turbulence
from trajcodec.cli.main import main


@pytest.fixture
def solve(monkeypatch, capsys):
    flame, heat, reaction = kuramoto.Kuramoto, heat_parareal.HeatControl, elliptic_rom.Reaction
    monkeypatch.setattr(kuramoto, "Kuramoto", lambda *size: flame(192, 10, 5e-7))
    monkeypatch.setattr(heat_parareal, "HeatControl", lambda cells, steps, **options: heat(10, 96, **options))
    monkeypatch.setattr(elliptic_rom, "Reaction", lambda cells, *noise: reaction(16, *noise))

    def run(arguments):
        status = main(["solve", *arguments.split(), "--json"])
        out, err = capsys.readouterr()
        return err if status else json.loads(out)

    return run


@pytest.mark.parametrize(
    "problem", ["kuramoto --geometry lq --reduction 2e-2", "heat-parareal --reduction 1e-3", "elliptic-rom"]
)
def test_compression_changes_nothing_but_the_memory(solve, problem):
    full, lossy = (solve(f"{problem} --storage {storage}") for storage in ("full", "trajcodec"))
    assert full["converged"] and lossy["converged"]
    assert lossy["iterations"] <= 1.1 * full["iterations"]
    assert abs(lossy["objective"] - full["objective"]) < 1e-3 * (full["initial_objective"] - full["objective"])
    assert full["stored_bytes"] == full["raw_bytes"]
    assert lossy["stored_bytes"] < lossy["raw_bytes"] / 4


def test_fom_reaches_the_optimum_of_newton_cg(solve):
    result = solve("heat-parareal --storage revolve --truncate 4 --inner 1e-5 --reduction 1e-4")
    assert result["true_residual"] < 1.1e-4
    assert result["inner_iterations"] > result["iterations"]
    reference = solve("heat-parareal --storage full --optimiser newton-cg --reduction 1e-4")
    assert result["objective"] == pytest.approx(reference["objective"], rel=1e-4)


def test_reduced_estimate(solve):
    result = solve("elliptic-rom --center --product h1 --rank 6")
    assert result["coefficient"] == pytest.approx(24.95, abs=0.01)
    assert result["coefficient"] == pytest.approx(result["full_coefficient"], rel=1e-6)


def test_gradient_norm_of_fom_is_that_of_the_true_gradient(solve):
    first = solve("heat-parareal --storage full --max-iterations 0")["gradient_norm"]
    result = solve("heat-parareal --storage full --inner 1e-2 --reduction 1e-5")
    assert result["gradient_norm"] == pytest.approx(first * result["true_residual"])
    assert result["computed_residual"] < 1e-5 < 1e-4 < result["true_residual"]


def test_gradient_norm_of_sqp_is_the_slope_of_the_objective(solve):
    result, model = solve("elliptic-rom --max-iterations 2"), elliptic_rom.Reaction(16)
    low, high = (model.objective(result["coefficient"] + h) for h in (-1e-4, 1e-4))
    assert result["gradient_norm"] == pytest.approx(abs(high - low) / 2e-4, rel=1e-6)
    assert solve("elliptic-rom")["relative_step"] <= 1e-8 < result["relative_step"]


def test_a_looser_adjoint_sweep_saves_iterations_and_limits_the_true_residual(solve):
    same, loose = (solve(f"heat-parareal --storage full --inner 1e-9 --inner-adjoint {x}") for x in (1e-9, 1e-3))
    assert loose["inner_iterations"] < 0.8 * same["inner_iterations"]
    assert same["true_residual"] < 1.1e-6 < 1e-5 < loose["true_residual"]


def test_estimate_on_the_ring(solve):
    result = solve("elliptic-rom --domain ring --storage full")
    assert result["coefficient"] == pytest.approx(2, abs=1e-3)
    assert result["full_coefficient"] == pytest.approx(2, abs=1e-4)


def test_channel(solve, monkeypatch):
    flow = channel.Flow(channel.Box(3.0, 1.3, (4, 9, 4)), 1 / 40)
    state = np.random.default_rng(0).standard_normal(flow.box.shape)
    monkeypatch.setattr(channel, "sized", lambda paper: flow)
    monkeypatch.setattr(
        channel, "develop", lambda flow, seed: Turbulence(state, state[0, :, 0, 0], state[..., 0, 0], 1.0, flow.box.y)
    )
    result = solve("channel --geometry h1 --max-iterations 1")
    assert result["iterations"] == 1 and result["objective"] < result["initial_objective"]
    assert result["friction_reynolds"] == 100 and 0 < result["final_error"] < 1


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ("heat-parareal --truncate 1", "truncate"),
        ("heat-parareal --inner 0", "inner"),
        ("heat-parareal --inner-adjoint 2", "adjoint_tolerance"),
        ("heat-parareal --instants 7", "divisor"),
        ("heat-parareal --gamma -1", "--gamma"),
        ("heat-parareal --workers 0", "--workers"),
        ("heat-parareal --optimiser lbfgs --truncate 4", "--truncate"),
        ("elliptic-rom --rank 52", "--rank"),
        ("elliptic-rom --noise nan", "--noise"),
        ("elliptic-rom --storage revolve", "--storage full"),
    ],
)
def test_mistakes_take_one_line(solve, arguments, text):
    message = solve(arguments)
    assert text in message and message.count("\n") == 1
