"""A Scene as text."""

import numpy as np

from dualconn_env.core.scene import Backlogs, Scene, Verdict, decibels

_POWERS = "AP W/limit   BS W/limit   total/limit"


def as_text(scene: Scene) -> str:
    detail = scene.detail
    lines = _judged(scene, detail) if isinstance(detail, Verdict) else _queued(scene, detail)
    return "\n".join([scene.title, *lines, ""])


def _judged(scene: Scene, verdict: Verdict) -> list[str]:
    lines, best = [f"user  Mbit/s  # AP  = BS    optimum       {_POWERS}"], verdict.optimum
    for i, demand in enumerate(scene.problem.demand * verdict.admitted):
        to_ap, to_bs = scene.allocation[:2, i]
        state = "  SHORT" if verdict.short[i] else "" if verdict.admitted[i] else "  blocked"
        lines.append(
            f"{i:4}  {demand / 1e6:6.2f}  {_bar(to_ap, to_bs, demand)}  "
            f"{_bar(best.rate_ap[i], best.rate_bs[i], demand)}  {_radios(scene, i)}{state}"
        )
    levels = "_.:-=+*#"
    history = "".join(levels[min(int(score * 8), 7)] for score in verdict.scores[-70:])
    return [*lines, f"scores {history}"]


def _queued(scene: Scene, left: Backlogs) -> list[str]:
    lines = [f"user  deadline  Mbit/s: new      AP      BS    late  backlog  {_POWERS}"]
    for i, demand in enumerate(scene.problem.demand):
        rates = (demand, *scene.allocation[:2, i], left.late[i], left.waiting[i].sum())
        amounts = "  ".join(f"{rate / 1e6:6.2f}" for rate in rates)
        state = "  LATE" if left.failed[i] else ""
        lines.append(f"{i:4}  {left.deadlines[i]:8}       {amounts}   {_radios(scene, i)}{state}")
    return lines


def _radios(scene: Scene, i: int) -> str:
    problem, (to_ap, to_bs) = scene.problem, scene.allocation[2:, i]
    text = (
        f"{to_ap:.3f}/{problem.max_power_ap[i]:.3f}  {to_bs:.3f}/{problem.max_power_bs[i]:.3f}  "
        f"{to_ap + to_bs:.3f}/{problem.max_power[i]:.3f}"
    )
    if (told := scene.reported) is not None:
        gains = [[p.gain_ap[i], p.gain_bs[i]] for p in (problem, told)]
        text += "  gains {:.0f}, {:.0f} dB, reported {:.0f}, {:.0f}".format(
            *decibels(np.ravel(gains))
        )
    elif scene.layout is not None:
        text += "  at ({:.0f}, {:.0f}) m".format(*scene.layout.users[scene.slot, i])
    return text


def _bar(rate_ap: float, rate_bs: float, demand: float, width: int = 12) -> str:
    if demand == 0:
        return " " * width
    to_ap, served = round(width * rate_ap / demand), round(width * (rate_ap + rate_bs) / demand)
    return ("#" * to_ap + "=" * (served - to_ap)).ljust(width, ".")
