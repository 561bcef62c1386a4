"""All the files of a comparison."""

from pathlib import Path

from shadow_price_nav.evaluation.comparison import Comparison, summarise
from shadow_price_nav.reports.json_text import as_json
from shadow_price_nav.reports.spreadsheets import robot_rows, sample_rows, write_csv
from shadow_price_nav.reports.web_page import render_page

FILES = ("report.html", "summary.json", "samples.csv", "robots.csv")
PICTURES = ("utility.png", "animation.gif")


def write_results(comparison: Comparison, folder: Path, pictures: bool = False) -> list[Path]:
    """Write `FILES`, and with `pictures` the plot and the first run's animation, into `folder`."""
    page, figures, samples, robots = paths = [folder / name for name in FILES]
    summary = summarise(comparison)
    page.write_text(render_page(comparison, summary), encoding="utf-8")
    figures.write_text(as_json(summary) + "\n")
    write_csv(samples, sample_rows(comparison))
    write_csv(robots, robot_rows(summary))
    if not pictures:
        return paths
    from shadow_price_nav.reports.animation import write_animation, write_utility_plot

    plot, animation = (folder / name for name in PICTURES)
    write_utility_plot(comparison, plot)
    write_animation(comparison, animation)
    return [*paths, plot, animation]
