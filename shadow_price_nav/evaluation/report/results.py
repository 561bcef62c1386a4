"""All the files of a study."""

from pathlib import Path

from shadow_price_nav.evaluation.report.json_text import as_json
from shadow_price_nav.evaluation.report.spreadsheets import robot_rows, sample_rows, write_csv
from shadow_price_nav.evaluation.report.web_page import render_page
from shadow_price_nav.evaluation.study import Study, summarise

FILES = ("report.html", "summary.json", "samples.csv", "robots.csv")
PICTURES = ("utility.png", "animation.gif")


def write_results(study: Study, folder: Path, pictures: bool = False) -> list[Path]:
    """Write `FILES`, and with `pictures` the plot and the first run's animation, into `folder`."""
    page, figures, samples, robots = paths = [folder / name for name in FILES]
    summary = summarise(study)
    page.write_text(render_page(study, summary), encoding="utf-8")
    figures.write_text(as_json(summary) + "\n")
    write_csv(samples, sample_rows(study))
    write_csv(robots, robot_rows(summary))
    if not pictures:
        return paths
    from shadow_price_nav.evaluation.report.animation import write_animation, write_utility_plot

    plot, animation = (folder / name for name in PICTURES)
    write_utility_plot(study, plot)
    write_animation(study, animation)
    return [*paths, plot, animation]
