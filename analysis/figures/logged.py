"""What controllers logged: over time, or against the rounds or episodes that they gave."""

from analysis.store.tables import Tables

from .style import Chart, at_point, legend, literals, panels, styles

MOST_SERIES = 6
_AXES = {"curves": ("step", "Step"), "series": ("time_s", "Time (s)")}  # by table of details


def series(results: Tables) -> Chart | None:
    tables = {kind: results.details[kind] for kind in _AXES if kind in results.details}
    if not tables:
        return None
    point = min(table["point"].iloc[0] for table in tables.values())
    found = [
        (kind, name, rows)
        for kind, table in tables.items()
        for name, rows in table[table["point"] == point].groupby("name", sort=False)
    ]
    shown = found[:MOST_SERIES]
    figure, axes_list = panels(len(shown), height=1.6)
    looks = styles(results)
    entries = {}
    labels = literals((name for _, name, _ in shown), 24)
    for axes, (kind, _, rows), label in zip(axes_list, shown, labels, strict=True):
        column, x_label = _AXES[kind]
        for policy, line in rows.groupby("policy", sort=False):
            look = entries[str(policy)] = looks[str(policy)]
            axes.plot(line[column], line["mean"], **look, markevery=len(line) // 8 + 1)
        axes.set(xlabel=x_label, ylabel=label)
        if kind == "curves" and (rows[column] % 1 == 0).all():
            axes.locator_params("x", integer=True)
    legend(figure, entries)
    caption = "Means over the drops, and over short times. series.csv has every value."
    if "curves" in tables:
        caption = "Means of what all the drops logged at each place. series.csv has every value."
    if len(found) > MOST_SERIES:
        caption += f" The first {MOST_SERIES} of {len(found)} are drawn."
    title = "What the controllers logged"
    return Chart("series", title, caption + at_point(results, point), figure)
