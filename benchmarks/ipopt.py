"""The allocation problem in CasADi + IPOPT: the speed peer, and the tests' independent solver."""

import math

import casadi
import numpy as np

from simulator import Problem


class Ipopt:
    """Built once for problems that differ from `like` only in their gains.

    The variables are each link's share of the task, of the band and of the deadline, so that
    every point within their bounds has a finite energy.
    """

    def __init__(self, like: Problem, tolerance: float = 1e-8) -> None:
        tasks, aps = like.gain.shape
        share, band, upload, weight = (casadi.SX.sym(name, tasks, aps) for name in "yxtw")

        def per_link(values: object) -> casadi.DM:
            return casadi.repmat(casadi.DM(values), 1, aps)

        nats = math.log(2) * like.bits / (like.deadline * like.bandwidth / tasks)
        growth = casadi.expm1(per_link(nats) * share / (band * upload))
        load = casadi.sum1(per_link(like.cpu_demand) * share / (1 - upload)).T / like.capacity
        limits = [casadi.sum2(share), casadi.sum1(casadi.sum2(band)) / tasks, load]
        if like.max_power is not None:
            watts = like.noise_density * like.bandwidth / tasks / like.gain
            owners = np.arange(len(like.max_power))[:, None] == like.user
            limits.append(
                casadi.DM(owners / like.max_power[:, None])
                @ casadi.sum2(casadi.DM(watts) * band * growth)
            )
        model = {
            "x": casadi.vertcat(*map(casadi.vec, (share, band, upload))),
            "p": casadi.vec(weight),
            "f": casadi.sum1(casadi.sum2(weight * band * upload * growth)),
            "g": casadi.vertcat(*limits),
        }
        options = {"print_level": 0, "sb": "yes", "tol": tolerance, "bound_relax_factor": 0.0}
        self.solver = casadi.nlpsol(
            "peer",
            "ipopt",
            model,
            {"ipopt": options, "print_time": False, "show_eval_warnings": False},
        )
        links, idle = tasks * aps, 1 - like.cpu_demand.sum() / like.capacity.sum()
        self.arguments = {
            "x0": np.repeat([1 / aps, 1 / aps, 0.95 * idle], links),
            "lbx": np.repeat([0.0, 0.0, 1e-3], links),
            "ubx": np.repeat([np.inf, np.inf, 1 - 1e-3], links),
            "lbg": np.append(np.ones(tasks), np.full(model["g"].shape[0] - tasks, -np.inf)),
            "ubg": 1.0,
        }

    def energy(self, problem: Problem) -> float:
        band = problem.bandwidth / len(problem.bits)
        joules = problem.noise_density * band * problem.deadline[:, None] / problem.gain
        unit = joules.min(1).mean()
        answer = self.solver(p=(joules / unit).ravel("F"), **self.arguments)
        return float(answer["f"] * unit)
