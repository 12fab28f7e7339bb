"""The workloads, as each peer is given them. Peers that cannot thin get constant rates."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np


def rebop_sir(N: int, infected: int, runs: int) -> np.ndarray:
    """The final R of each run."""
    import rebop

    model = rebop.Gillespie()
    model.add_reaction(104 / N, ["S", "I"], ["I", "I"])
    model.add_reaction(52.0, ["I"], ["R"])
    first = {"S": N - infected, "I": infected, "R": 0}
    return np.array([model.run(first, tmax=2, nb_steps=1, rng=seed)["R"].values[-1] for seed in range(runs)])


def rebop_patches(patches: int, N: int, infected: int, moving: float, runs: int, sparse: bool) -> np.ndarray:
    """The final R, over all patches of a ring round which the infected move."""
    import rebop

    model = rebop.Gillespie()
    for k in range(patches):
        model.add_reaction(104 / N, [f"S{k}", f"I{k}"], [f"I{k}", f"I{k}"])
        model.add_reaction(52.0, [f"I{k}"], [f"R{k}"])
        for other in (k - 1, k + 1):
            model.add_reaction(moving, [f"I{k}"], [f"I{other % patches}"])
    first = {
        f"{name}{k}": count
        for k in range(patches)
        for name, count in zip("SIR", (N - infected, infected, 0), strict=True)
    }
    results = (model.run(first, tmax=2, nb_steps=1, rng=seed, sparse=sparse) for seed in range(runs))
    return np.array([sum(result[f"R{k}"].values[-1] for k in range(patches)) for result in results])


def roadrunner_runs(path: str, start: float, end: float, name: str) -> Callable[[int], np.ndarray]:
    """A function that gives the last count of ``name`` in so many runs of an SBML model."""
    import roadrunner

    runner = roadrunner.RoadRunner(path)
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False

    def run(seed: int) -> float:
        runner.reset()
        runner.integrator.seed = seed + 1
        return runner.simulate(start, end, 13, [name])[-1, 0]

    return lambda runs: np.array([run(seed) for seed in range(runs)])


def gillespy_sir(N: int, infected: int, leaping: bool) -> Callable[[int], np.ndarray]:
    """Builds GillesPy2's C++ solver, and returns a function that gives the final R of so many runs."""
    import gillespy2 as gp

    model = gp.Model(name="sir")
    model.add_parameter([gp.Parameter(name="b", expression=104 / N), gp.Parameter(name="g", expression=52)])
    counts = zip("SIR", (N - infected, infected, 0), strict=True)
    model.add_species([gp.Species(name=name, initial_value=count, mode="discrete") for name, count in counts])
    model.add_reaction(gp.Reaction(name="infection", reactants={"S": 1, "I": 1}, products={"I": 2}, rate="b"))
    model.add_reaction(gp.Reaction(name="recovery", reactants={"I": 1}, products={"R": 1}, rate="g"))
    model.timespan(np.linspace(0, 2, 3))
    solver = (gp.TauLeapingCSolver if leaping else gp.SSACSolver)(model=model)
    return lambda runs: np.array([run["R"][-1] for run in solver.run(number_of_trajectories=runs, seed=1)])


def numba_introductions() -> Any:
    """A plain thinning loop for the seasonal SIR: whether each single case reaches 100."""
    import numba

    @numba.njit
    def introductions(runs: int, N: float, beta: float, gamma: float, eps: float) -> np.ndarray:
        np.random.seed(1)
        reached = np.zeros(runs)
        for run in range(runs):
            t, S, I = 0.0, N - 1, 1.0
            while 0 < I < 100:
                contact, recovery = beta * S * I / N, gamma * I
                bound = contact * (1 + eps) + recovery
                t += np.random.exponential() / bound
                point = np.random.random() * bound
                if point < recovery:
                    I -= 1
                elif point < recovery + contact * (1 + eps * math.sin(2 * math.pi * t)):
                    S, I = S - 1, I + 1
            reached[run] = I > 0
        return reached

    return introductions


SEIR_VALUES = {"N": 3e6, "mu": 0.02, "beta": 1240.0, "eps": 0.1, "sigma": 45.6, "gamma": 73.0}


def numpy_euler(first: list[float], runs: int, steps: int, h: float) -> list[np.ndarray]:
    """The Euler-multinomial scheme for a seasonal SEIR with births and deaths: the last counts of each run."""
    N, mu, beta, eps, sigma, gamma = SEIR_VALUES.values()
    generator, (S, E, I, R) = np.random.default_rng(1), (np.full(runs, int(count)) for count in first)

    def leave(count: np.ndarray, onward: Any) -> tuple[np.ndarray, np.ndarray]:
        gone = generator.binomial(count, -np.expm1(-h * (onward + mu)))
        return gone, gone - generator.binomial(gone, mu / (onward + mu))

    for step in range(steps):
        force = beta * (1 + eps * math.cos(2 * math.pi * step * h)) / N * I
        (out_s, infected), (out_e, ill), (out_i, recovered) = leave(S, force), leave(E, sigma), leave(I, gamma)
        S, E, I = S + generator.poisson(h * mu * N, runs) - out_s, E + infected - out_e, I + ill - out_i
        R = R + recovered - generator.binomial(R, -math.expm1(-h * mu))
    return [S, E, I, R]


def scipy_plague_r0(values: Any, times: Any, celsius: Any) -> float:
    """The obvious code, solve_ivp inside brentq, at tolerances that give about seven digits."""
    from scipy.integrate import solve_ivp
    from scipy.optimize import brentq

    v = dict(values)
    fleas = (1 - v["eps"] - v["eps_immune"]) * v["m_plague"] * v["f"] * v["pi0"]

    def derivative(t: float, y: np.ndarray, x: float) -> np.ndarray:
        bite = v["pi0"] * (0.75 - 0.25 * math.tanh(1.8 * np.interp(t, times, celsius, period=12) - 48))
        matrix = np.array([[-v["m_plague"], v["c"] * (1 - v["omega"]) * bite / x], [fleas / x, -v["c"]]])
        return (matrix @ y.reshape(2, 2)).ravel()

    def excess(x: float) -> float:
        end = solve_ivp(derivative, (0, 12), np.eye(2).ravel(), args=(x,), rtol=1e-7, atol=1e-12).y[:, -1]
        return math.log(np.abs(np.linalg.eigvals(end.reshape(2, 2))).max())

    return brentq(excess, 1, 2, xtol=1e-7)
