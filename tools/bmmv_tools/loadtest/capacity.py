"""Finds the highest rate of visits at which a service breaks no threshold."""

import math
from collections.abc import Callable, Sequence

from .client import BEHIND, GENERATOR_LIMITS
from .summary import BUSY_CPU_SHARE, Report, Trial
from .thresholds import Threshold

PRECISION = 1.1
"""The search ends when the rate that failed is within this factor of the rate that held."""
_LASTING_LAG_MS = 100
_QUEUE_MS = 100
_FEW_ERRORS = Threshold("error_rate", ">", 0.01)
_QUICK_ANSWERS = Threshold("response.p95", ">", 500)


def with_defaults(thresholds: Sequence[Threshold]) -> list[Threshold]:
    """Errors always count, or a service that quickly refuses everything would have no limit."""
    limits_errors = any(rule.figure in ("errors", "error_rate") for rule in thresholds)
    return [*([] if limits_errors else [_FEW_ERRORS]), *(thresholds or [_QUICK_ANSWERS])]


def growing_queue(report: Report) -> list[str]:
    """A service that is a little overloaded passes a short run with fair percentiles, but keeps slowing."""
    medians = [moment.response.p50 for moment in report.timeline if moment.response.p50 is not None]
    if not medians or medians[-1] < min(medians) + _QUEUE_MS:
        return []
    return [f"the median response grew from {min(medians):.0f} to {medians[-1]:.0f} ms"]


def find_capacity(
    run_at: Callable[[float], Report], rate: float, least: float, show: Callable[[Trial], None]
) -> Report:
    """Doubles the rate until it fails, and then halves the gap. Reports the best run that held."""
    held: tuple[Trial, Report] | None = None
    failed: tuple[Trial, Report] | None = None
    trials = []
    while not (report := run_at(rate)).interrupted:
        trials.append(trial := _trial(rate, report))
        show(trial)
        if trial.gave_way:
            failed = trial, report
        else:
            held = trial, report
        if held and failed:
            if failed[0].rate <= PRECISION * held[0].rate:
                break
            rate = float(f"{math.sqrt(held[0].rate * failed[0].rate):.3g}")
        elif (rate := rate * 2 if held else rate / 2) < least:
            break
    capacity, verdict = None, "The search was interrupted, so the capacity is unknown."
    if failed and not report.interrupted:
        capacity, verdict = _conclusion(held[0].rate if held else 0, failed[0])
    conclusion = {
        "capacity": capacity,
        "verdict": verdict,
        "trials": trials,
        "interrupted": report.interrupted,
    }
    return (held[1] if held else report).model_copy(update=conclusion)


def _trial(rate: float, report: Report) -> Trial:
    generator, causes = report.generator, list(report.errors_by_cause)
    # A single hiccup earns a run its warning, but is no reason to end the search.
    is_behind = generator.busiest_cpu_share > BUSY_CPU_SHARE or (generator.lag.p95 or 0) > _LASTING_LAG_MS
    limits = [cause for cause in causes if cause in (BEHIND, *GENERATOR_LIMITS.values())]
    if is_behind or limits:
        return Trial(rate=rate, gave_way="generator", reason=limits[0] if limits else "too little CPU time")
    if not report.broken_thresholds:
        return Trial(rate=rate)
    mostly = f" (the commonest error: {causes[0]})" if causes else ""
    return Trial(rate=rate, gave_way="service", reason=" and ".join(report.broken_thresholds) + mostly)


def _conclusion(held: float, failed: Trial) -> tuple[float | None, str]:
    if failed.gave_way == "generator":
        return None, (
            f"The generator gave way first ({failed.reason}), so the service's capacity is unknown: "
            "run it on a larger machine of its own."
        )
    if not held:
        return 0, f"No rate held: even at {failed.rate:g} visits a second, {failed.reason}."
    return held, f"The service holds {held:g} visits a second; at {failed.rate:g}, {failed.reason}."
