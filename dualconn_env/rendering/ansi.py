"""A Scene as text."""

from dualconn_env.batch.scene import Scene


def as_text(scene: Scene) -> str:
    problem, (rate_ap, rate_bs, power_ap, power_bs) = scene.problem, scene.allocation
    lines = [
        scene.title,
        "user  Mbit/s  # AP  = BS    optimum       AP W/limit   BS W/limit   total/limit",
    ]
    for i, demand in enumerate(problem.demand):
        where = ""
        if scene.layout is not None:
            where = "  at ({:.0f}, {:.0f}) m".format(*scene.layout.users[scene.slot, i])
        state = "  SHORT" if scene.short[i] else "" if scene.admitted[i] else "  blocked"
        lines.append(
            f"{i:4}  {demand / 1e6:6.2f}  {_bar(rate_ap[i], rate_bs[i], demand)}  "
            f"{_bar(scene.optimum.rate_ap[i], scene.optimum.rate_bs[i], demand)}  "
            f"{power_ap[i]:.3f}/{problem.max_power_ap[i]:.3f}  "
            f"{power_bs[i]:.3f}/{problem.max_power_bs[i]:.3f}  "
            f"{power_ap[i] + power_bs[i]:.3f}/{problem.max_power[i]:.3f}{where}{state}"
        )
    levels = "_.:-=+*#"
    history = "".join(levels[min(int(score * 8), 7)] for score in scene.scores[-70:])
    return "\n".join([*lines, f"scores {history}", ""])


def _bar(rate_ap: float, rate_bs: float, demand: float, width: int = 12) -> str:
    if demand == 0:
        return " " * width
    to_ap, served = round(width * rate_ap / demand), round(width * (rate_ap + rate_bs) / demand)
    return ("#" * to_ap + "=" * (served - to_ap)).ljust(width, ".")
