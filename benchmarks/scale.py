"""Time and memory on large generated graphs, beside Mt-KaHyPar at the smallest size.

    python -m benchmarks.scale [GRAPH:VERTICES ...]

Each measurement has a process of its own, whose peak memory includes Python and the graph.
"""

import argparse
import pickle
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks import peers
from benchmarks.reporting import apart, peak_bytes, print_head, print_row
from benchmarks.subjects import Subject, generated

CASES = ("music:1000000", "prov:1000000", "music:10000000")
PEER_LIMIT = 2_000_000  # The peer's Python binding takes its edges as a list of lists.


class Measured(NamedTuple):
    ipt: float
    traffic_seconds: float
    seconds: float
    cpu_seconds: float
    gigabytes: float


def generate(name: str, n: int, path: Path) -> int:
    subject = generated(name, n)
    path.write_bytes(pickle.dumps(subject, protocol=5))
    return subject.graph.m


def ours(path: Path) -> Measured:
    subject = _load(path)
    generated(subject.name, 2000).timed()  # loads the compiled kernels
    began, cpu = time.perf_counter(), time.process_time()
    _ = subject.traffic
    walked = time.perf_counter()
    part = subject.refine(subject.hashed)
    seconds, cpu = time.perf_counter() - walked, time.process_time() - cpu
    return Measured(subject.score(part).ipt, walked - began, seconds, cpu, peak_bytes() / 1e9)


def theirs(path: Path) -> tuple[float, float]:
    """Its ipt and its seconds."""
    subject = _load(path)
    part, seconds, _ = peers.kahypar(subject.graph, subject.traffic)
    return subject.score(part).ipt, seconds


def _load(path: Path) -> Subject:
    with path.open("rb") as file:
        return pickle.load(file)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    cases = [case.split(":") for case in parser.parse_args().cases]
    print_head(
        *("graph", "vertices", "edges", "traffic, s", "refining, s", "both, CPU s"),
        *("peak GB", "ipt", "Mt-KaHyPar's ipt", "Mt-KaHyPar, s"),
    )
    for name, n in ((name, int(n)) for name, n in cases):
        with TemporaryDirectory() as folder:
            path = Path(folder) / "graph"
            edges = apart(generate, name, n, path)
            mine = apart(ours, path)
            peer = apart(theirs, path) if n <= PEER_LIMIT else None
        print_row(
            *(name, f"{n:,}", f"{edges:,}", f"{mine.traffic_seconds:.1f}", f"{mine.seconds:.1f}"),
            *(f"{mine.cpu_seconds:.1f}", f"{mine.gigabytes:.2f}", f"{mine.ipt:.4g}"),
            *((f"{peer[0]:.4g}", f"{peer[1]:.1f}") if peer else ("not run", "not run")),
        )


if __name__ == "__main__":
    main()
