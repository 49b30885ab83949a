"""Speed of the bunker model, and its figures beside those of Gu, Wallace and Wang."""

import freightloop
from benchmarks.measuring import SHARED, command, header, row, run_parts

CASE = SHARED / "cases/wwl-bunker"
UNTESTED = {"simulation.runs": 1, "prices.test_scenarios": 2}
TABLE_3 = {388: 5653, 389: 5695, 390: 5785, 391: 5787, 392: 5890, 393: 5930, 395: 6046, 400: 6046, None: 6046}
TABLE_5 = {  # by the price of MGO: risk-neutral, risk-averse
    250: (5561.0, 5586.7),
    300: (5619.7, 5618.2),
    350: (5670.7, 5655.6),
    400: (5821.2, 5743.3),
    410: (5869.0, 5852.3),
    420: (5913.0, 5988.1),
    450: (5999.2, 6023.1),
    500: (6043.8, 6045.2),
    550: (6046.4, 6046.4),
}


def plan(settings):
    return freightloop.plan(CASE, settings=UNTESTED | settings)


def speed():
    header("scenarios", "CVaR limit", "seconds", "target", "expected cost", "proven gap")
    for scenarios, target in ((100, 5), (2000, 30)):
        for limit in (None, 392_000, 389_000):
            limited = [f"--set=risk.max_cvar={limit}"] if limit else []
            result, seconds, _ = command("plan", CASE, f"--set=prices.scenarios={scenarios}", *limited)
            figures = f"{result['objective']:,.0f}", f"{result['gap']:.4%}"
            row(f"{scenarios:,}", f"{limit:,}" if limit else "none", f"{seconds:.1f}", target, *figures)


def price_gap():
    header("MGO", "risk-neutral", "chapter", "difference", "risk-averse", "chapter", "difference")
    for spot, published in TABLE_5.items():
        neutral = plan({"fuel.mgo.spot": spot, "prices.scenarios": 1000})
        averse = plan({"fuel.mgo.spot": spot, "risk.margin": 0.01})
        pairs = zip((neutral.co2_kg / 1000, averse.co2_kg / 1000), published, strict=True)
        row(spot, *(f"{ours:,.0f} | {theirs:,.0f} | {ours / theirs - 1:+.2%}" for ours, theirs in pairs))


def risk_aversion():
    header("CVaR limit", "expected cost", "CVaR", "MGO hedged", "HFO hedged", "worst CO2", "chapter")
    for thousands, published in TABLE_3.items():
        result = plan({"risk.max_cvar": thousands and 1000 * thousands})
        limit = f"{thousands},000{' (not met)' * (result.status == 'infeasible')}" if thousands else "none"
        figures = result.objective, result.cvar, *result.hedge.values(), result.worst_co2_kg / 1000, published
        row(limit, *(f"{figure:,.0f}" for figure in figures))


def hedge_changes():
    best = plan({"risk.margin": 0.01})
    header("MGO hedge", "HFO hedge", "CO2", "expected cost", "CVaR")
    for more, less in ((0.05, -0.02), (0.05, -0.06), (0.1, -0.02), (0.1, -0.06)):
        hedge = {"fuel.mgo.hedge": best.hedge["mgo"] * (1 + more), "fuel.hfo.hedge": best.hedge["hfo"] * (1 + less)}
        result = plan(hedge)
        changes = (getattr(result, name) / getattr(best, name) - 1 for name in ("co2_kg", "objective", "cvar"))
        row(f"{more:+.0%}", f"{less:+.0%}", *(f"{change:+.2%}" for change in changes))


def stability():
    header("CVaR limit", "spread of ten objectives", "CVaR on 5,000 fresh prices")
    for limit in (None, 392_000):
        result = plan({"risk.max_cvar": limit, "prices.sets": 10, "prices.test_scenarios": 5000})
        tested = sorted(each.test_cvar for each in result.stability)
        row(f"{limit:,}" if limit else "none", f"{result.spread:.3%}", f"{tested[0]:,.0f} to {tested[-1]:,.0f}")


def main(parts):
    run_parts([speed, price_gap, risk_aversion, hedge_changes, stability], parts)
