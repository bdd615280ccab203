"""A report as a table for the terminal."""

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from saa.messages import IntruderReport, Report
from saa.text import printable, probability

_ALERT_STYLES = {"none": "", "advisory": "cyan", "caution": "yellow", "warning": "bold red"}
_TROUBLE_STYLE = "bold white on red"
_WORD_COLUMNS = ("id", "alert", "type", "yields")
_NUMBER_COLUMNS = ("Pc", "range m", "up m", "cpa s", "miss m")


def render(report: Report | None, source: str) -> RenderableType:
    """None stands for a silent service: old figures must not stay on the screen."""
    if report is None:
        return Text(f"NO DATA: the service at {printable(source)} is silent", style=_TROUBLE_STYLE)
    heading = Text(f"t={report.t:.2f}  ")
    heading.append(report.status, style="green" if report.status == "ok" else _TROUBLE_STYLE)
    heading.append(f"  {len(report.intruders)} tracked  ")
    heading.append(f"{report.rejected} refused", style="yellow" if report.rejected else "")
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in _WORD_COLUMNS:
        table.add_column(name, no_wrap=True, max_width=16)
    for name in _NUMBER_COLUMNS:
        table.add_column(name, no_wrap=True, justify="right")
    for intruder in report.intruders:
        # Cells are Text, so that brackets in an id are not read as markup.
        table.add_row(*map(Text, _cells(intruder)), style=_ALERT_STYLES[intruder.alert])
    return Group(heading, table)


def _cells(intruder: IntruderReport) -> list[str]:
    position_m = intruder.relative_position_m or ()
    return [
        printable(intruder.id),
        intruder.alert,
        intruder.conflict_type,
        intruder.give_way or "",
        probability(intruder),
        f"{intruder.range_m:.0f}",
        f"{round(position_m[2]):+d}" if len(position_m) == 3 else "?",
        f"{intruder.t_cpa_s:.0f}",
        f"{intruder.miss_m:.0f}",
    ]
