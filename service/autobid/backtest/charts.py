"""Line charts as inline SVG."""

import math
from collections.abc import Mapping
from html import escape
from typing import NamedTuple

import numpy as np

from autobid.arrays import FloatArray

_LEFT, _RIGHT, _TOP, _BOTTOM = 66, 496, 12, 252


class Line(NamedTuple):
    x: FloatArray
    y: FloatArray
    colour: str
    dashed: bool = False
    dots: bool = False


def chart(
    title: str, x_label: str, lines: Mapping[str, Line], y_range: tuple[float, float] | None = None
) -> str:
    every_x, every_y = (np.concatenate([line[axis] for line in lines.values()]) for axis in (0, 1))
    x_ticks = _ticks(0, float(every_x.max(initial=0)))
    y_ticks = _ticks(*y_range or (0, float(every_y[np.isfinite(every_y)].max(initial=0))))

    def across(x: FloatArray) -> FloatArray:
        return np.interp(x, x_ticks[[0, -1]], [_LEFT, _RIGHT])

    def up(y: FloatArray) -> FloatArray:
        return np.interp(y, y_ticks[[0, -1]], [_BOTTOM, _TOP])

    parts = [f'<text x="281" y="290" text-anchor="middle">{escape(x_label)}</text>']
    for tick, y in zip(y_ticks, up(y_ticks), strict=True):
        parts.append(f'<path d="M{_LEFT} {y:.1f}H{_RIGHT}" class="rule"/>')
        parts.append(f'<text x="{_LEFT - 6}" y="{y + 4:.1f}" text-anchor="end">{_label(tick)}</text>')
    for tick, x in zip(x_ticks, across(x_ticks), strict=True):
        parts.append(f'<text x="{x:.1f}" y="270" text-anchor="middle">{_label(tick)}</text>')
    for line in reversed(list(lines.values())):  # the first is drawn on top
        known = (line.y >= y_ticks[0]) & (line.y <= y_ticks[-1] * (1 + 1e-9))
        points = list(zip(across(line.x[known]), up(line.y[known]), strict=True))
        path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
        dashes = ' stroke-dasharray="5 4"' * line.dashed
        parts.append(f'<polyline points="{path}" stroke="{line.colour}"{dashes}/>')
        if line.dots:
            parts += [f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3" fill="{line.colour}"/>' for x, y in points]
    legend = " ".join(
        f'<span><b style="color:{line.colour}">■</b> {escape(name)}</span>' for name, line in lines.items()
    )
    picture = f'<svg viewBox="0 0 520 296" role="img" aria-label="{escape(title)}">{"".join(parts)}</svg>'
    return f"<figure><h3>{escape(title)}</h3>{picture}<figcaption>{legend}</figcaption></figure>"


def _ticks(low: float, high: float) -> FloatArray:
    high = high if high > low + 1e-200 else low + 1
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(n * power for n in (1, 2, 2.5, 5, 10) if n * power * 5.001 >= high - low)
    return np.arange(math.floor(low / step), math.ceil(high / step - 1e-9) + 1.0) * step


def _label(tick: float) -> str:
    for size, suffix in (1e9, "G"), (1e6, "M"), (1e3, "k"):
        if abs(tick) >= size:
            return f"{tick / size:.4g}{suffix}"
    return f"{tick:.4g}"
