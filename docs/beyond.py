"""Prints the tables of beyond.md and draws its figures, from the results of its commands."""

from itertools import product

import polars as pl
from matplotlib import pyplot
from scipy import stats

import crsim

OUTCOME = "share_cooperation"
SEEDS = (1, 2)
NOISES = (0, 0.05)
CONDITIONS = list(product(("elite", "generational"), NOISES))

_PAPERS = crsim.Params()
_CHOICE = {
    "matching": "choice",
    "graph": "complete",
    "omega": 0.7,
    "accept": _PAPERS.accept,
    "appeal": _PAPERS.appeal,
    "refusal": 1,
}
# Each way to meet: what sets it apart from the paper's model, and the name of its control.
WAYS = {
    "Random partners": ({"omega": 1}, None),
    "Round-robin, short": ({"matching": "round-robin", "iterations": 8}, "Random partners"),
    "Round-robin, long": ({"matching": "round-robin", "iterations": 150}, "Round-robin, short"),
    "Choice alone": ({"accept": "1"}, "Random partners"),
    "Refusal alone": ({"appeal": "0"}, "Random partners"),
    "Choice and refusal": ({}, "Random partners"),
    "Both, if being refused pays 3": ({"refusal": 3}, "Random partners"),
    "Pairs, nobody leaves": ({"matching": "pairs", "accept": "1"}, "Random partners"),
    "Pairs, leaving below τ": ({"matching": "pairs"}, "Pairs, nobody leaves"),
    "Pairs, out-for-tat": (
        {"matching": "pairs", "accept": "partner_cooperated"},
        "Pairs, nobody leaves",
    ),
    "Lattice": ({"graph": "lattice", "omega": 1}, "Random partners"),
    "Lattice, choice and refusal": ({"graph": "lattice"}, "Lattice"),
}


def values_of(way):
    return _CHOICE | WAYS[way][0]


def outcomes(runs, way, **where):
    """Each run's outcome, by seed and run."""
    return runs.filter(**values_of(way), **where).sort("seed", "run")[OUTCOME].to_numpy()


def gain(runs, way, control, **where):
    """The mean gain over the control, and whether both seeds show it by a paired t test."""
    tests = [
        stats.ttest_rel(*(outcomes(runs, each, seed=seed, **where) for each in (way, control)))
        for seed in SEEDS
    ]
    sides = {test.statistic > 0 if test.pvalue < 0.05 else None for test in tests}
    difference = outcomes(runs, way, **where).mean() - outcomes(runs, control, **where).mean()
    return difference, sides in ({True}, {False})


def gain_text(runs, way, control, **where):
    difference, is_confirmed = gain(runs, way, control, **where)
    text = f"{difference:+.2f}".replace("-", "−")
    return f"**{text}**" if is_confirmed else text


def print_table(heads, rows):
    for row in (heads, ["---"] * len(heads), *rows):
        print(f"| {' | '.join(row)} |")
    print()


def print_gains(runs):
    contrasts = [(way, control) for way, (_, control) in WAYS.items() if control]
    contrasts.insert(5, ("Choice and refusal", "Round-robin, long"))
    heads = [f"{rule.title()}, noise {noise}" for rule, noise in CONDITIONS]
    rows = [
        [*pair, *(gain_text(runs, *pair, reproduction=r, noise=n) for r, n in CONDITIONS)]
        for pair in contrasts
    ]
    print_table(["Way to meet", "Against", *heads], rows)


def print_leaving(runs):
    ways, control = ("Pairs, leaving below τ", "Pairs, out-for-tat"), "Pairs, nobody leaves"
    rows = [[way, *(gain_text(runs, way, control, noise=n) for n in NOISES)] for way in ways]
    print_table(["With `breakup = 0.01`", *(f"Elite, noise {noise}" for noise in NOISES)], rows)


def print_games(runs):
    """The games in which both seeds confirm a gain or a loss of 0.01 or more."""
    games = runs.select("sucker", "temptation").unique().sort("sucker", "temptation").rows()
    rows = []
    for way, (_, control) in WAYS.items():
        cells = [[], []]
        for sucker, temptation in games if control else ():
            size, is_confirmed = gain(runs, way, control, sucker=sucker, temptation=temptation)
            if is_confirmed and abs(size) >= 0.01:
                cells[bool(size < 0)].append(f"({sucker:g}, {temptation:g}) {size:+.2f}")
        if any(cells):
            rows.append([way, *("; ".join(cell).replace("-", "−") or "None" for cell in cells)])
    print_table(["Way to meet", "Gains, by (sucker, temptation)", "Losses"], rows)


def print_trends(studies):
    """Whether the outcome still rose or fell across its window."""
    rows = []
    for name, results in studies.items():
        table = results.summary(statistic=OUTCOME).with_columns(
            side=(pl.col("trend_ci_low") > 0).cast(int) - (pl.col("trend_ci_high") < 0).cast(int)
        )
        keys = [*_CHOICE, "iterations", "reproduction", "noise", "sucker", "temptation"]
        both = table.group_by(keys).agg(pl.col("side").sum(), pl.col("trend").mean())
        counts = [table.height, table["side"].abs().sum(), (both["side"].abs() == 2).sum()]
        rows.append([f"`{name}`", *map(str, counts), f"{both['trend'].abs().max():.2f}"])
    print_table(["Results", "Settings", "With a trend", "On both seeds", "Largest"], rows)


def draw_ways(runs):
    figure, axes = pyplot.subplots(1, 2, figsize=(9, 4.6), sharey=True, layout="constrained")
    titles = {"elite": "The fittest survive", "generational": "Everyone is replaced"}
    looks = {0: ("No noise", "#0072B2", "o", -0.14), 0.05: ("Noise of 0.05", "#D55E00", "s", 0.14)}
    for ax, (rule, title) in zip(axes, titles.items(), strict=True):
        for noise, (label, colour, marker, shift) in looks.items():
            samples = [outcomes(runs, way, reproduction=rule, noise=noise) for way in WAYS]
            means = [each.mean() for each in samples]
            margins = [stats.sem(each) * stats.t.ppf(0.975, len(each) - 1) for each in samples]
            rows = [row + shift for row in range(len(WAYS))]
            ax.errorbar(means, rows, xerr=margins, fmt=marker, ms=5, color=colour, label=label)
        for first, last in ((3, 6), (10, 11)):
            ax.axhspan(first - 0.5, last + 0.5, color="0.94", zorder=0)
        ax.set(title=f"{title} ({rule})", xlim=(-0.02, 1), ylim=(len(WAYS) - 0.5, -0.5))
        ax.set(xlabel="Share of mutual cooperation", yticks=range(len(WAYS)), yticklabels=WAYS)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(axis="x", color="0.88")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower right", ncols=2)
    figure.savefig("beyond-mechanisms.png", dpi=110)


def draw_games(results):
    figure, axes = pyplot.subplots(3, 4, figsize=(12, 9), layout="constrained")
    for ax, way in zip(axes.flat, WAYS, strict=True):
        look = {"x": "temptation", "y": "sucker", "statistic": OUTCOME, "limits": (0, 1)}
        crsim.plot_heatmap(results, ax=ax, seed=1, **look, **values_of(way)).set_title(way)
    figure.savefig("beyond-games.png", dpi=90)


def main():
    names = ("beyond-mechanisms", "beyond-leaving", "beyond-games")
    studies = {name: crsim.load(f"results/{name}") for name in names}
    mechanisms, leaving, games = (results.by_run() for results in studies.values())
    print_gains(mechanisms)
    print_leaving(leaving)
    print_games(games)
    print_trends(studies)
    draw_ways(mechanisms)
    draw_games(studies["beyond-games"])


if __name__ == "__main__":
    main()
