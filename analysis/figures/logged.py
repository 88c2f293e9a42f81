"""What controllers logged, over time."""

from analysis.store.tables import Tables

from .style import Chart, at_point, legend, literals, panels, styles

MOST_SERIES = 6


def series(results: Tables) -> Chart | None:
    table = results.details.get("series")
    looks = styles(results)
    if table is None:
        return None
    point = table["point"].iloc[0]
    table = table[table["point"] == point]
    names = list(table["name"].unique())
    figure, axes_list = panels(min(len(names), MOST_SERIES), height=1.5, sharex=True)
    for axes, name, shown in zip(axes_list, names, literals(names, 24), strict=False):
        for policy, rows in table[table["name"] == name].groupby("policy", sort=False):
            axes.plot(
                rows["time_s"], rows["mean"], **looks[str(policy)], markevery=len(rows) // 8 + 1
            )
        axes.set_ylabel(shown)
    axes_list[-1].set_xlabel("Time (s)")
    legend(figure, {label: looks[label] for label in table["policy"].unique()})
    caption = "Means over the drops, and over short times. series.csv has every value."
    if len(names) > MOST_SERIES:
        caption += f" The first {MOST_SERIES} of {len(names)} are drawn."
    return Chart(
        "series", "What the controllers logged", caption + at_point(results, point), figure
    )
