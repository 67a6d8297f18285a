"""A grouped bar chart as SVG."""
from pathlib import Path
from typing import Optional

COLOURS = ["#8a8f98", "#3b82c4", "#d9822b"]
LEFT, WIDTH, BAR = 210, 440, 13


def write_plot(path: Path, title: str, series: list[str], groups: dict[str, list[Optional[float]]]) -> None:
    longest = max((value for values in groups.values() for value in values if value), default=1.0)
    shapes = [f'<text x="10" y="20" font-weight="bold">{title}</text>']
    for k, name in enumerate(series):
        shapes.append(f'<rect x="{LEFT + 130 * k}" y="32" width="11" height="11" fill="{COLOURS[k]}"/>'
                      f'<text x="{LEFT + 130 * k + 16}" y="42">{name}</text>')
    y = 58
    for name, values in groups.items():
        shapes.append(f'<text x="{LEFT - 8}" y="{y + 2 * BAR - 2}" text-anchor="end">{name}</text>')
        for colour, value in zip(COLOURS, values):
            length = WIDTH * (value or 0) / longest
            label = f"{value:.2f}" if value else "did not finish"
            shapes.append(f'<rect x="{LEFT}" y="{y}" width="{length:.1f}" height="{BAR - 2}" fill="{colour}"/>'
                          f'<text x="{LEFT + length + 4:.1f}" y="{y + BAR - 3}" font-size="11">{label}</text>')
            y += BAR
        y += 10
    path.write_text(f'<svg xmlns="http://www.w3.org/2000/svg" width="{LEFT + WIDTH + 50}" height="{y}" font-family="sans-serif" '
                    'font-size="13">\n<rect width="100%" height="100%" fill="white"/>\n' + "\n".join(shapes) + "\n</svg>\n")
