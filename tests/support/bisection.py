"""Algorithm 1 as the paper states it: DAA, BAA and CAA, each by nested bisection."""

import numpy as np

LN2 = np.log(2)


def bisect(too_big, low, high, steps=40):
    """Element by element, on a log scale."""
    for _ in range(steps):
        middle = np.sqrt(low * high)
        over = too_big(middle)
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return np.sqrt(low * high)


class PaperAlgorithm:
    def __init__(self, problem, split):
        self.problem, self.bits = problem, split
        self.noise = problem.noise_density / problem.gain
        self.eta, self.deadline = problem.cycles_per_bit[:, None], problem.deadline[:, None]
        load = (self.eta * split / self.deadline).sum(0) / problem.capacity
        self.upload = self.deadline * (1 - load)
        self.bcaa()

    def energy(self):
        area = self.band * self.upload
        return (self.noise * area * np.expm1(LN2 * self.bits / area)).sum()

    def _saving(self, band, upload):
        """Minus the bracket of equation 14."""
        efficiency = np.minimum(self.bits / (band * upload), 900)
        return efficiency * LN2 * 2**efficiency - np.expm1(LN2 * efficiency)

    def baa(self):
        def band_at(beta):
            return bisect(
                lambda x: self.noise * self.upload * self._saving(x, self.upload) < beta,
                np.full(self.bits.shape, 1e-6),
                self.problem.bandwidth * 2,
            )

        self.band = band_at(
            bisect(lambda beta: band_at(beta).sum() < self.problem.bandwidth, 1e-20, 1.0)
        )

    def caa(self):
        cycles = self.eta * self.bits

        def upload_at(mu):
            def too_long(t):
                return cycles * mu / (
                    self.deadline - t
                ) ** 2 > self.noise * self.band * self._saving(self.band, t)

            return bisect(too_long, np.full(self.bits.shape, 1e-3), self.deadline)

        def underused(mu):
            return (cycles / (self.deadline - upload_at(mu))).sum(0) < self.problem.capacity

        self.upload = upload_at(bisect(underused, np.full(len(self.problem.capacity), 1e-28), 1e-2))

    def bcaa(self):
        self.baa()
        for _ in range(100):
            before = self.upload
            self.caa()
            self.baa()
            if np.allclose(before, self.upload, rtol=1e-7, atol=0):
                return
        raise AssertionError("BAA and CAA did not settle")

    def daa(self):
        cpu = self.eta * self.bits / (self.deadline - self.upload)

        def marginal(bits):  # equation 13
            upload = self.deadline - self.eta * bits / cpu
            growth = 2 ** np.minimum(bits / (self.band * upload), 900)
            slope = self.deadline * LN2 / (self.band * upload) - self.eta / cpu
            return self.noise * self.band * (slope * growth + self.eta / cpu)

        def bits_at(level):  # 1e-9 bits stands for none
            most = cpu * self.deadline / self.eta
            return bisect(lambda bits: marginal(bits) > level, np.full(cpu.shape, 1e-9), most)

        whole = self.problem.bits[:, None]
        level = bisect(
            lambda level: bits_at(level).sum(1, keepdims=True) > whole,
            np.full(whole.shape, 1e-18),
            1.0,
        )
        self.bits = bits_at(level)
        self.upload = self.deadline - self.eta * self.bits / cpu
