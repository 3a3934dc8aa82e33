"""The textbook way to localise: unroll the whole trace in PySAT, and enumerate single faults.

Usage: unrolling.py DESIGN.bench TRACE.csv flip|stuck-at SECONDS

Prints JSON: the suspects on gate outputs, or null if time ran out, and the processor
seconds taken.
"""

import csv
import json
import re
import sys
import threading
import time
from graphlib import TopologicalSorter
from pathlib import Path

from pysat.solvers import Minisat22

Cell = tuple[str, list[str]]


class Unrolling:
    """A design over a whole trace, with a selector for each candidate."""

    def __init__(self, cells: dict[str, Cell], model: str) -> None:
        self.solver = Minisat22()
        self.variables = 0
        self.selectors: dict[str, int] = {}
        self.model = model
        self.flops = {net: reads[0] for net, (kind, reads) in cells.items() if kind == "DFF"}
        gates = {net: cell for net, cell in cells.items() if net not in self.flops}
        order = list(
            TopologicalSorter({net: cell[1] for net, cell in gates.items()}).static_order()
        )
        self.gates = [(net, gates[net]) for net in order if net in gates]

    def fresh(self) -> int:
        self.variables += 1
        return self.variables

    def selector(self, name: str) -> int:
        if name not in self.selectors:
            self.selectors[name] = self.fresh()
        return self.selectors[name]

    def conjunction(self, operands: list[int]) -> int:
        if len(operands) == 1:
            return operands[0]
        out = self.fresh()
        for operand in operands:
            self.solver.add_clause([-out, operand])
        self.solver.add_clause([out, *(-operand for operand in operands)])
        return out

    def difference(self, a: int, b: int) -> int:
        out = self.fresh()
        self.solver.append_formula([[-out, a, b], [-out, -a, -b], [out, -a, b], [out, a, -b]])
        return out

    def gate(self, net: str, kind: str, operands: list[int], cycle: int) -> int:
        if kind in ("OR", "NOR"):
            value = -self.conjunction([-operand for operand in operands])
        else:
            value = self.conjunction(operands)
        if kind in ("NAND", "NOR", "NOT"):
            value = -value
        if self.model == "flip":
            return self.difference(value, self.selector(f"{net}@{cycle}"))
        unless_low = self.conjunction([value, -self.selector(f"{net}/0")])
        return -self.conjunction([-unless_low, -self.selector(f"{net}/1")])

    def unroll(self, inputs: list[str], rows: list[dict[str, str]]) -> None:
        state = {flop: self.fresh() for flop in self.flops}
        for cycle, row in enumerate(rows):
            nets = state | {net: self.fresh() for net in inputs}
            for net, (kind, reads) in self.gates:
                nets[net] = self.gate(net, kind, [nets[read] for read in reads], cycle)
            for net, bit in row.items():
                if bit != "x":
                    self.solver.add_clause([nets[net] if bit == "1" else -nets[net]])
            state = {flop: nets[data] for flop, data in self.flops.items()}

    def allow_one_fault(self) -> None:
        before = self.fresh()
        for selector in self.selectors.values():
            after = self.fresh()
            self.solver.append_formula([[-before, -selector], [-before, after], [-selector, after]])
            before = after

    def suspects(self, deadline: float) -> list[str] | None:
        is_done = threading.Event()

        def watch() -> None:
            while not is_done.wait(max(deadline - time.process_time(), 0.01)):
                if time.process_time() > deadline:
                    self.solver.interrupt()

        threading.Thread(target=watch).start()
        found: list[str] = []
        while outcome := self.solver.solve_limited(expect_interrupt=True):
            values = self.solver.get_model()
            name = next(name for name, var in self.selectors.items() if values[var - 1] > 0)
            self.solver.add_clause([-self.selectors[name]])
            found.append(name)
            if time.process_time() > deadline:
                outcome = None
                break
        is_done.set()
        return None if outcome is None else found


def main() -> None:
    design, trace, model, seconds = sys.argv[1:]
    start = time.process_time()
    text = re.sub(r"#.*| ", "", Path(design).read_text())
    statements = re.findall(r"^(.+)=(\w+)\((.*)\)", text, re.MULTILINE)
    unrolling = Unrolling({net: (kind, reads.split(",")) for net, kind, reads in statements}, model)
    rows = list(csv.DictReader(Path(trace).read_text().splitlines()))
    unrolling.unroll(re.findall(r"INPUT\((.+)\)", text), rows)
    unrolling.allow_one_fault()
    suspects = unrolling.suspects(start + float(seconds))
    print(json.dumps({"suspects": suspects, "seconds": time.process_time() - start}))


if __name__ == "__main__":
    main()
