"""One of every block, with a given text wherever a user's text can stand."""

import numpy as np

from freightloop.report import blocks as b


def gallery(text="Vienna"):
    costs = np.random.default_rng(1).gamma(2, 900, 1000) + 52_000
    places = [b.Node(text, 16.4, 48.2), b.Node("Budapest", 19.0, 47.5), b.Node("Munich", 11.6, 48.1, text, label=text)]
    links = [
        b.Link(text, "Budapest", "barge", 40, text),
        b.Link(text, "Budapest", "truck", 4),
        b.Link("Munich", text, text, 20),
    ]
    spans = [b.Span(text, 0, 5, "rail", text), b.Span(text, 5, 8, text, text), b.Span("second", 3, 12, "truck")]
    rows = [(f"O{i}", text if i == 33 else "plain", f"{i * 700:,} EUR (1 to 2)") for i in range(1, 41)]
    rising = b.Series(text, [1, 2, 3], [3, 5, np.float64(6)], [2, 4, 4], [4, 6, 7], [text, "b", "c"])
    named = [b.Series(name, [text, "a rather long name"], [1200, 3400]) for name in ("rail", text)]
    return [
        b.Section(text, [b.Text(text, "good", lead=True), b.Facts([b.Fact(text, text, text), b.Fact("Cost", "1,2")])]),
        b.Section(
            "Charts",
            [
                b.Plot(text, text, text, [rising, b.Series("gap", [1, 2, 3], [1, float("nan"), 2])], note=text),
                b.Plot("Stacked", "", text, named, "stacked"),
                b.Heatmap(text, text, text, text, [text, "2"], ["1", text], [[1, None], [3000, 4]]),
                b.Plot("Bars", text, text, [b.Series(text, ["rail", "truck"], [2, 3], [1, 2], [3, 4])], "bars"),
                b.Histogram(text, text, costs, [(text, 52_000), ("mean", costs.mean())], tail=np.quantile(costs, 0.95)),
                b.Timeline(text, text, spans),
            ],
        ),
        b.Section(
            "Maps",
            [
                b.Map(text, places, links, geographic=True),
                b.Map("Schematic", [b.Node(node.id) for node in places], links),
                b.Map("Layers", [b.Node(node.id, layer=i % 2) for i, node in enumerate(places)], links),
            ],
        ),
        b.Section("Table", [b.Grid(text, ("id", text, "cost"), rows, text, [b.Detail([text], spans)] * len(rows))]),
    ]
