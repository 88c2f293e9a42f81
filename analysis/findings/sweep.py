"""A sweep in a few sentences: who wins where, what a key trades, and where deadlines fail."""

from collections import Counter, defaultdict

import pandas as pd

from analysis.store.tables import Tables

from .contest import MEASURES, Measure, in_order, is_a_range, measure_of, swept_words
from .evidence import in_one_drop, is_clearly_lower
from .names import baseline_of, listing, some
from .wording import excess, percent

TIE = 1.01  # of a measure, and of the tasks on time
FAILING = 0.99  # on time
NOTABLE = 1.01  # a turning point counts if it passes both ends by this factor
MOST_SPANS = 4


def _bracketed(place: str) -> str:
    return f"({place})" if ", " in place else place


def _where(results: Tables, places: list[str], among: list[str]) -> str:
    first = among.index(places[0])
    if places == among:
        return f"from {among[0]} to {among[-1]}" if is_a_range(results) else "at every point"
    if is_a_range(results) and len(places) > 1 and places == among[first : first + len(places)]:
        return f"from {places[0]} to {places[-1]}"
    quoted = list(map(_bracketed, places))
    return (
        f"at {listing(quoted)}" if len(places) < 3 else f"at {len(places)} of {len(among)} points"
    )


def leaders(results: Tables, rows: pd.DataFrame, measure: Measure) -> list[str]:
    """The lowest, and those that it does not clearly beat.

    Turning tasks away saves energy and time, so only those that served most can lead.
    """
    rows = rows[rows["on_time"] * TIE >= rows["on_time"].max()].sort_values(
        measure.column, kind="stable"
    )
    best, least = rows.iloc[0], rows[measure.column].min()
    return [
        row.policy
        for _, row in rows.iterrows()
        if row[measure.column] <= TIE * least
        or not is_clearly_lower(results, best, row, measure.column)
    ]


def _spans(
    results: Tables, rows: pd.DataFrame, measure: Measure
) -> list[tuple[list[str], list[str]]]:
    """The longest runs of places, each with those who lead or tie all along it."""
    spans: list[tuple[list[str], list[str]]] = []
    for place, own in rows[rows["on_time"] > 0].groupby("place", sort=False):
        ahead = leaders(results, own, measure)
        if spans and (still := [each for each in spans[-1][0] if each in ahead]):
            spans[-1] = still, [*spans[-1][1], str(place)]
        else:
            spans.append((ahead, [str(place)]))
    return spans


def _rivals(results: Tables) -> pd.DataFrame:
    """`pooled` is a bound in another network, and no rival."""
    rows = in_order(results)
    bounds = [each["label"] for each in results.meta["policies"] if each["network"] == "pooled"]
    return rows[~rows["policy"].isin(bounds)]


def winners(results: Tables) -> str:
    rows, measure = _rivals(results), measure_of(results)
    spans, places = _spans(results, rows, measure), list(rows["place"].unique())
    leader = rows["place"].map({place: labels[0] for labels, own in spans for place in own})
    least = rows.groupby("place")[measure.column].transform("min")
    behind = rows[measure.column][rows["policy"] == leader] / least
    terms = {
        "to within 1% or chance": any(len(labels) > 1 for labels, _ in spans),
        "of those within 1% of the most on time": (behind > TIE).any()
        or (rows["compliance"] < FAILING).any(),
        "pooled aside": len(rows) < len(results.summary),
    }
    aside = ", ".join(words for words, holds in terms.items() if holds)
    start = f"By {swept_words(results)}{in_one_drop(results)}, the {measure.words} was least"
    start += f" ({aside})" if aside else ""
    if len(spans) > MOST_SPANS:
        wins = Counter(label for labels, own in spans for label in labels * len(own))
        label, most = wins.most_common(1)[0]
        return f"{start} most often under {label}: at {most} of {len(places)} points."
    parts = [f"under {some(labels)} {_where(results, own, places)}" for labels, own in spans]
    return f"{start} {'; '.join(parts)}{_furthest(rows, measure) * (len(spans) == 1)}."


def _furthest(rows: pd.DataFrame, measure: Measure) -> str:
    """The widest gap to a rival that served as many."""
    most = rows[rows["on_time"] * TIE >= rows.groupby("place")["on_time"].transform("max")]
    ratios = most[measure.column] / most.groupby("place")[measure.column].transform("min")
    if not ratios.max() > TIE:
        return ""
    worst = most.iloc[int(ratios.argmax())]
    return f", and up to {excess(ratios.max())} under {worst.policy}"


def places_of_work(results: Tables) -> str | None:
    """Where devices compute: the winners, by where they ran the bits."""
    rows, measure = _rivals(results), measure_of(results)
    if "local_bits" not in rows or not rows["local_bits"].any():
        return None
    found: dict[str, list[str]] = defaultdict(list)
    for place, own in rows[rows["on_time"] > 0].groupby("place", sort=False):
        best = own[own["policy"].isin(leaders(results, own, measure))]
        kept = best["local_bits"] / best["served_bits"]
        if kept.max() > 0.99 and kept.min() < 0.01:  # the study cannot tell
            continue
        share = kept.iloc[int(best[measure.column].argmin())]
        where = "on the device" if share > 0.99 else "off it" if share < 0.01 else "partly on it"
        found[where].append(str(place))
    if len(found) < 2:
        return None
    parts = [
        f"{where} {_where(results, own, list(rows['place'].unique()))}"
        for where, own in found.items()
    ]
    parts[0] = parts[0].replace(" it ", " the device ", 1)
    start = f"By {swept_words(results)}{in_one_drop(results)}, the {measure.words} was least"
    return f"{start} when computing {listing(parts)}."


def trend(results: Tables) -> str | None:
    """How the baseline's measures change from one end of a range to the other."""
    label, rows = baseline_of(results), in_order(results)
    rows, measure = rows[(rows["policy"] == label) & (rows["on_time"] > 0)], measure_of(results)
    measures = (
        [MEASURES["latency"], MEASURES["energy"]] if measure is MEASURES["cost"] else [measure]
    )
    rows = rows.dropna(subset=measure.column)
    if len(rows) < 2 or not is_a_range(results):
        return None
    if (rows["compliance"] < 1).any():
        measures.append(Measure("compliance", "share on time", percent))
    changes = [_change(rows, each) for each in measures]
    ends = f"from {rows['place'].iloc[0]} to {rows['place'].iloc[-1]}"
    return f"As the {swept_words(results)} goes {ends} under {label}, {listing(changes)}."


def _change(rows: pd.DataFrame, measure: Measure) -> str:
    values = rows[measure.column]
    first, last = (measure.show(values.iloc[end]) for end in (0, -1))
    text = f"is {first} at both ends" if first == last else f"goes from {first} to {last}"
    ends = values.iloc[[0, -1]]
    if values.min() * NOTABLE < ends.min():
        text += (
            f" (least at {rows['place'].iloc[int(values.argmin())]}: {measure.show(values.min())})"
        )
    elif values.max() > NOTABLE * ends.max():
        text += (
            f" (most at {rows['place'].iloc[int(values.argmax())]}: {measure.show(values.max())})"
        )
    return f"the {measure.words} {text}"


def extremes(results: Tables) -> str | None:
    rows, measure = in_order(results), measure_of(results)
    rows = rows.dropna(subset=measure.column).sort_values(measure.column, kind="stable")
    if rows.empty:
        return None
    least, most = (
        f"{measure.show(row[measure.column])} at {_bracketed(row['place'])}"
        for _, row in rows.iloc[[0, -1]].iterrows()
    )
    return f"By {swept_words(results)}, the {measure.words} ranged from {least} to {most}."


def deadlines(results: Tables) -> str:
    rows = in_order(results)
    if (rows["on_time"] == rows["tasks"]).all():
        return "Every deadline was met."
    places, found = list(rows["place"].unique()), defaultdict(list)
    for label, own in rows[rows["compliance"] < FAILING].groupby("policy", sort=False):
        found[_where(results, list(own["place"]), places)].append(str(label))
    if not found:
        return f"At least {percent(rows['compliance'].min())} of the tasks were on time everywhere."
    parts = [f"{where} under {some(labels)}" for where, labels in found.items()]
    if len(parts) > 3:
        parts[2:] = [f"and elsewhere under {sum(map(len, [*found.values()][2:]))} more"]
    return f"Over 1% of the tasks failed {'; '.join(parts)}."
