"""Makes subtasks: a job for each stage of their stretch, booked at its resource."""

from itertools import count

from simulator.world.network import INWARD, NONE, OUTWARD, SERVER, STRETCHES, UPLOAD, Part

from .hardware import Hardware
from .interface import LOCAL, NO_PLAN, Order, Plan
from .ledger import Ledger
from .work import Job, Subtask, Task, Upload


class Builder:
    def __init__(self, hardware: Hardware, ledger: Ledger) -> None:
        self.hardware = hardware
        self.network = hardware.network
        self.is_wired = hardware.network.is_wired
        self.true_cycles = ledger.true_cycles
        self.serials = count()

    def of_bits(self, task: Task, order: Order, server: int) -> Subtask:
        bits = order.bits
        subtask = self._bare(task, order.ap, server, bits, bits * task.cycles_per_bit)
        job = subtask.computation
        self.hardware.stations[job.station].book(job, bits * self.true_cycles[task])
        if order.ap != LOCAL:
            self.hardware.band_at[order.ap].book(subtask.upload, bits)
            if self.is_wired:
                self._add_wires(subtask, bits * task.result_bits / task.bits, order.plan)
        return subtask

    def of_step(self, task: Task, ap: int, server: int, share: float, cycles: float) -> Subtask:
        """Its bits are its `share` of the task's."""
        subtask = self._bare(task, ap, server, share, cycles)
        subtask.part = Part.STEP
        subtask.upload.over = True
        subtask.route = 0 if ap == LOCAL else self.network.route_to(ap, server)
        error = self.true_cycles[task] / task.cycles_per_bit
        self.hardware.stations[subtask.computation.station].book(
            subtask.computation, cycles * error
        )
        return subtask

    def of_data(self, task: Task, part: Part, ap: int, server: int, bits: float) -> Subtask:
        subtask = self._bare(task, ap, server, bits, 0.0)
        subtask.part = part
        subtask.computation.over = True
        subtask.upload.over = part is not Part.UP or not bits
        if not subtask.upload.over:
            self.hardware.band_at[ap].book(subtask.upload, bits)
        self._add_wires(subtask, bits, NO_PLAN)
        return subtask

    def _bare(self, task: Task, ap: int, server: int, bits: float, cycles: float) -> Subtask:
        serial = next(self.serials)
        station = self.hardware.device_of(task.user) if ap == LOCAL else server
        upload = Upload(task, ap, UPLOAD, bits, task.due, serial, [])
        job = Job(task, station, SERVER, cycles, task.due, serial, [])
        return Subtask(task, ap, server, bits, upload, [job], job, 0)

    def _add_wires(self, subtask: Subtask, result: float, plan: Plan) -> None:
        """`result` is the bits that the stages after the server carry."""
        task, computation = subtask.task, subtask.computation
        subtask.route = self.network.route_to(subtask.ap, subtask.server)
        _, stations, latency, _ = self.network.routes[subtask.ap, subtask.route].item()
        first, last = STRETCHES[subtask.part]
        jobs = subtask.jobs = []
        for stage, station in list(enumerate(stations.tolist()))[max(first, 0) : last + 1]:
            bits = subtask.bits if stage == OUTWARD else result
            if stage == SERVER:
                jobs.append(computation)
            elif station != NONE and bits:
                jobs.append(Job(task, station, stage, bits, task.due, computation.serial, []))
                self.hardware.stations[station].book(jobs[-1], bits)
                if plan is not NO_PLAN:
                    jobs[-1].request = self.hardware.stations[station].capacity
            if stage in (OUTWARD, INWARD):  # even no bits take the latency
                (jobs[-1] if jobs else subtask).latency = latency / 2
        for job in jobs:
            job.rank = plan.rank


def set_priority(subtask: Subtask, priority: float, tie: int = 0) -> None:
    subtask.priority = priority
    for job in subtask.upload, subtask.computation, *subtask.jobs:
        job.priority, job.tie = priority, tie
