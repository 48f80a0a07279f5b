"""The share of the machine's matrix-product rate that the hot kernels reach, and profiles."""

from dataclasses import replace

import cases
import growth
from report import number
from running import ONE_THREAD

NOTE = """
Operations are counted as issued, at 16 for a multiply-add of eight lanes, so padding counts too.
For `convolve` they are those of the widest stencil of each plan, which makes its rate an upper
bound."""


def rates(bench, report):
    runs = {}
    for name, case in (
        ("Circle, sparse level 12", cases.sparse_circle(bench.size(12, 6))),
        ("Ellipsoid, 3,000 triangles × 32 steps", growth.surface(bench, 3)),
    ):
        order = bench.size(2000, 300)
        run = runs[name] = bench.inside("rates", case, order, ranks=1, environment=ONE_THREAD)
        peak = run.facts["dgemm_rate"]
        report.row(f"{name}, 1 thread, profiled; the figure is dgemm's", run, peak / 1e9, " GF/s")
        for kernel, (seconds, operations) in run.facts["kernels"].items():
            rate = operations / seconds
            text = f"`{kernel}` in that solve, {number(rate / 1e9)} GF/s: share of dgemm's rate"
            report.row(text, replace(run, seconds=seconds, memory=0), 100 * rate / peak, "%")
    print(NOTE)
    for name, run in runs.items():
        total = sum(seconds for seconds, _, _ in run.facts["profile"])
        rows = [
            (f"`{function}`", f"{calls:,}", number(seconds), f"{seconds / total:.0%}")
            for seconds, calls, function in run.facts["profile"][:10]
        ]
        report.table(f"Profile: {name}", ("function", "calls", "own seconds", "share"), rows)
