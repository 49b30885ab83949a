"""The opening of a summary or a page: what the replay found, then each reason not to rely on the plan."""

from collections.abc import Iterable, Iterator

from freightloop.model.estimates import Score
from freightloop.report.blocks import Fact, Text
from freightloop.report.figures import count, interval, money, percent

# A verdict is not green if something is late or short in a larger share of the replays than this,
MOST_RISK = 0.05
# or if the replay costs this share more than the plan.
MOST_OVERRUN = 0.05
# Fewer replays cannot show a probability as small as MOST_RISK.
_FEWEST_REPLAYS = 20
_ROUNDING = 1e-9


def verdict(finding: str, concerns: Iterable[str]) -> list[Text]:
    """The opening paragraphs of a summary or a page.

    Args:
        finding: What the plan does. It is green only if there is no concern.
        concerns: Each reason not to rely on the plan, as a sentence.
    """
    warnings = [Text(concern, "warning") for concern in concerns]
    return [Text(finding, "warning" if warnings else "good", lead=True), *warnings]


def is_risky(probability: float, limit: float = MOST_RISK) -> bool:
    """Whether a probability is above the limit by more than rounding."""
    return probability > limit + _ROUNDING


def overrun(noun: str, replayed: float, planned: float | None, unit: str, basis: str) -> Iterator[str]:
    """A concern if the replayed figure is far above the planned one.

    Args:
        noun: What the figure is, such as `expected cost`.
        replayed: Its mean over the replays.
        planned: Its value in the plan, if the plan has one.
        unit: That of both.
        basis: What the plan assumed. It ends the sentence.
    """
    if planned is None:
        return
    excess = replayed - planned
    if excess <= MOST_OVERRUN * abs(planned) + _ROUNDING:
        return
    how_much = percent(excess / abs(planned)) if planned else money(replayed, unit)
    yield f"The {noun} is {how_much} above the {money(planned, unit)} {basis}."


def few_replays(runs: int, noun: str = "replay") -> Iterator[str]:
    """A concern if there are too few replays to judge the risk."""
    if runs < _FEWEST_REPLAYS:
        yield f"The risk cannot be judged from {count(runs, noun)}; at least {_FEWEST_REPLAYS} are needed."


def amount_fact(label: str, score: Score, unit: str = "") -> Fact:
    """An estimated amount, with its interval as the detail."""
    return Fact(label, money(score.value, unit), interval(score.low, score.high))


def share_fact(label: str, score: Score) -> Fact:
    """An estimated share or probability, with its interval as the detail."""
    return Fact(label, percent(score.value), interval(score.low, score.high, share=True))
