"""The map of a plan, with the sites' names. It is drawn in kilometres."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager, patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...drawing import STYLE, draw_nodes, draw_rate_map, draw_uav
from ...problems.sum_rate.solve import CertifiedSolution
from .facts import Facts
from .relief_map import RED, draw_terrain

_MAX_LABELS = 25


def draw_plan(plan: Facts) -> Figure:
    scenario, solution = plan.scenario, plan.solution
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=(7.6, 6))
        ax = figure.subplots()
        if plan.terrain:
            draw_terrain(ax, plan.terrain, scenario, solution, plan._served)
            draw_nodes(ax, scenario)
        elif isinstance(solution, CertifiedSolution) and scenario.num_ues <= 3000:
            draw_rate_map(ax, scenario, int(np.clip(300_000 / scenario.num_ues, 300, 2500)))
        else:
            draw_nodes(ax, scenario)
            ax.set_adjustable("datalim")
        title = f"{solution.sum_rate_mbps:.4g} Mbit/s with {solution.total_power_w:.3g} W"
        if plan._served is not None:
            title = _draw_service(ax, plan, plan._served)
        draw_uav(ax, solution.uav_xy)
        # The UAV is often above the BS, and its star would hide it.
        east_km, north_km = scenario.bs_xy / 1000
        ax.scatter(east_km, north_km, 90, "none", marker="^", edgecolors="black", zorder=6)
        if plan.uav_lat is not None and not scenario.bs_xy.any():
            ax.set(xlabel="east of the BS (km)", ylabel="north of the BS (km)")
        ax.set_title(title)
        figure.legend(
            loc="outside lower center", ncols=4 if plan.terrain or plan._served is not None else 3
        )
        if scenario.num_ues <= _MAX_LABELS:
            figure.draw_without_rendering()  # labels need the final layout
            _label(ax, plan)
    return figure


def _draw_service(ax: Axes, plan: Facts, served: np.ndarray) -> str:
    """Cross out the sites that are not served, and return a title."""
    dots = next(dots for dots in ax.collections if dots.get_label() == "UEs")
    dots.set(offsets=plan.scenario.ue_xy[served] / 1000, label="served")
    if not served.all():
        x, y = plan.scenario.ue_xy[~served].T / 1000
        size = 80 if len(served) <= 100 else 12
        marks: Any = {"edgecolors": "white", "linewidths": size / 130, "zorder": 2.9}
        ax.scatter(x, y, size, RED, marker="X", label="not served", **marks)
    rows = plan.solution._summary()
    proof = rows.get("proved", "the best position found, with no proof" if plan.terrain else "")
    return f"Serves {rows['served']}\nscale {rows['scale'].partition(':')[0]}\n{proof}".rstrip()


def _label(ax: Axes, plan: Facts) -> None:
    """Name each site where there is room; by its number if the font lacks its letters."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    halo = [patheffects.withStroke(linewidth=2.2, foreground="white")]
    dots = ax.transData.transform(np.vstack([plan.scenario.ue_xy, plan.solution.uav_xy]) / 1000)
    taken = [mpl.transforms.Bbox([dot - 3, dot + 3]) for dot in dots]
    for number, (name, xy) in enumerate(zip(plan.sites.names, plan.scenario.ue_xy, strict=True), 1):
        plain = name.replace("\xa0", " ").isprintable()
        legible = plain and all(font.get_char_index(ord(c)) for c in name)
        for dx, dy in ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1)):
            text = ax.annotate(
                name[:24] if legible else str(number),
                tuple(xy / 1000),
                xytext=(5 * dx, 5 * dy),
                textcoords="offset points",
                ha=("center", "left", "right")[dx],
                va=("center", "bottom", "top")[dy],
                fontsize=8,
                parse_math=False,
                path_effects=halo,
                in_layout=False,
                zorder=7,
            )
            box = text.get_window_extent()
            if not box.count_overlaps(taken) and ax.bbox.containsx(box.x0) and box.x1 < ax.bbox.x1:
                taken.append(box)
                break
            text.remove()
