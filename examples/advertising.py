"""Choose three of nine ads, when ads of one category overlap and only the click is seen."""

import argparse
import itertools

import tsfast as ts

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--small", action="store_true", help="a few short runs")
horizon, runs = (10**3, 4) if parser.parse_args().small else (10**5, 20)

CATEGORIES = ["cars", "travel", "books"]
ADS = {  # an ad's category, and the chance that it appeals to a visitor who is interested in that
    "saloon": ("cars", 0.83),
    "estate": ("cars", 0.76),
    "van": ("cars", 0.37),
    "flights": ("travel", 0.79),
    "hotels": ("travel", 0.44),
    "cruises": ("travel", 0.31),
    "novels": ("books", 0.86),
    "cookery": ("books", 0.47),
    "atlases": ("books", 0.35),
}
INTEREST = [0.287, 0.213, 0.118]  # the chance that a visitor is interested in each category

# The arms are the three interests and then the nine appeals. The publisher knows none of their means.
ARM = {name: arm for arm, name in enumerate([*CATEGORIES, *ADS])}
prior = ts.BetaPrior(len(ARM))
truth = INTEREST + [appeal for _, appeal in ADS.values()]


def click(x, shown):
    """A second car ad adds little: it can win only a visitor who wants a car and passed over the first."""
    return int(any(x[ARM[ADS[ad][0]]] and x[ARM[ad]] for ad in shown))


def arms_of(shown):
    return [ARM[ad] for ad in shown] + [ARM[ADS[ad][0]] for ad in shown]


problem = ts.FunctionProblem(prior, itertools.combinations(ADS, 3), click, reads=arms_of)
comparison = ts.compare(problem, truth, horizon, [ts.Thompson(), ts.UCB1()], runs=runs, seed=0)
print(problem, comparison, sep="\n")
print("\nThompson sampling mostly shows", problem.actions[comparison["Thompson"].plays.sum(axis=0).argmax()])

ax = comparison.plot()
ax.set(yscale="log", title="Advertising: three of nine ads")
ax.figure.savefig("advertising.png", dpi=80)
print("The plot is in advertising.png")
