"""Random formulas, each fitted here and by rq, and compared on new rows.

The tests take a few dozen. For more: python tests/grammar.py 1000 [SEED]
"""

import random
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from helpers import rscript

import hetqr_r

TAU = 0.3713  # No cell has a whole number of rows below it, so that each fit is unique.
RULES = {
    "formula": ["<left> ~ <right>"],
    "left": [
        *("y", "y", "y", "log(y)", "y / 1000", "y - x", "y^2", "-y", "sqrt(y) * 2", "I(y - b)"),
        *("log(y) - log(x)", "scale(y)", "y / x + 1"),
    ],
    "right": [
        *("<term>", "<term> + <term>", "<term> + <term> + <term>", "<term> + <term> - x"),
        *("(<var> + <var> + <number>)^2", "<factor> * <number> - <number>", "1 + <term>"),
        *(". - g - `the site` + <term>", "<number> + <factor> + <factor>:<number>"),
    ],
    "term": [
        *(
            "<var>",
            "<var>",
            "<var>",
            "<var> * <number>",
            "<factor>:<number>",
            "<factor> * <factor>",
        ),
        *("<factor> / <number>", "<number> %in% <factor>", "<number>:<number>"),
        *("<factor> * (<number> + <number>)", "<factor> / <factor>"),
    ],
    "var": ["<number>", "<number>", "<factor>", "<curve>"],
    "number": [
        *("<column>", "<column>", "I(<sum>)", "I(<sum>)", "log(<positive>)", "sqrt(<positive>)"),
        *("scale(<column>)", "ifelse(<test>, <sum>, <atom>)", "pmax(<column> - 1, 0)"),
        *("sin(2 * pi * age / 12)", "log(<positive>, base = 3)", "round(<column>, 1)"),
    ],
    "curve": [
        *("poly(<whole>, 2)", "poly(<column>, degree = 3, raw = TRUE)", "ns(<column>, 3)"),
        *(
            "bs(<column>, df = 5)",
            "ns(log(<positive>), df = 2)",
            "splines::bs(x, deg = 1, knots = 1:2)",
        ),
        *("ns(<column>, knots = c(1, 2), Boundary.knots = c(0.5, 2.5))", "cbind(x, b^2)"),
    ],
    "factor": [
        *("g", "g", "flag", "flag", "factor(a)", "ordered(a)", "I(<test>)", "factor(<test>)"),
        *("cut(<column>, c(-Inf, 1, 2, Inf))", "cut(age, seq(20, 80, 20), right = FALSE)"),
        *("interaction(g, flag)", "relevel(g, ref = 'q')", "factor(a, 3:1, c('c', 'b', 'a'))"),
        *("as.factor(`the site`)", "ifelse(<test>, 'yes', 'no')", "C(g, sum)", "(<column> > 1.5)"),
        *("cut(x, 0:3, c('lo', 'mid', 'hi'), include.lowest = TRUE, ordered = TRUE)",),
    ],
    "test": [
        *("<column> > 1.5", "<column> <= <column> + 0.2", "flag", "!flag", "g == 'p'", "a != 2"),
        *("a %in% c(1, 3)", "g %in% c('q', 'r')", "<test> & <test>", "<test> | <test>"),
        *("!(<test>)", "age %% 2 == 0", "factor(a) == 1", "is.na(w.kg)", "ordered(a) >= 2"),
    ],
    "sum": [
        *("<atom> + <atom>", "<atom> - <atom> * <atom>", "<atom>^2", "-<atom>^2 / 2"),
        *("<atom> / <positive>", "(<test>) + (<test>)", "<atom> * (<test>)", "2^-<column>"),
        *("10 * age %/% 10", "b * a %% 2", "b * a %in% 1:2", "(<sum>) * <atom>", "abs(<sum>)"),
    ],
    "atom": ["<column>", "<column>", "a", "flag", "exp(<column>)", "as.numeric(<test>)", "(<sum>)"],
    "positive": ["<column>", "age", "(<column> + a)"],
    "column": ["x", "b", "w.kg", "yield"],
    "whole": ["x", "age", "yield"],
}
SCRIPT = """suppressMessages({library(quantreg); library(splines)}); options(warn = -1)
setwd(commandArgs(TRUE))
read <- function(path) read.csv(path, check.names = FALSE, stringsAsFactors = TRUE, na.strings = "")
old <- read("old"); new <- read("new")
for (text in readLines("formulas")) {
  fitted <- tryCatch(predict(rq(as.formula(text), 0.3713, old), new), error = function(e) NULL)
  cat(sprintf("%.15g", fitted), "\\n")
}"""


def drawn(rng, rule="formula", depth=0):
    choices = RULES[rule]
    text = rng.choice([c for c in choices if depth < 6 or f"<{rule}>" not in c])
    while (start := text.find("<", 0)) >= 0:
        names = [name for name in RULES if text.startswith(f"<{name}>", start)]
        inner = drawn(rng, names[0], depth + 1).replace("<", "\0") if names else "\0"
        text = text[:start] + inner + text[start + (len(names[0]) + 2 if names else 1) :]
    return text.replace("\0", "<")


def rows(n, low, high, seed):
    rng = np.random.RandomState(seed)
    table = pd.DataFrame(rng.uniform(low, high, (n, 4)), columns=["x", "b", "w.kg", "yield"])
    table = table.round({"b": 2}).assign(a=rng.randint(1, 4, n), age=rng.randint(20, 80, n))
    table = table.assign(g=rng.choice([*"pqr"], n), flag=rng.uniform(size=n) < 0.4)
    table["the site"] = rng.choice([2, 10, 33], n)
    table["y"] = 6 + np.sin(2 * table["x"]) + table["a"] + rng.standard_normal(n)
    for name in ("b", "w.kg", "g", "y"):
        table[name] = table[name].mask(rng.uniform(size=n) < 0.03)
    return table


OLD, NEW = rows(401, 0.3, 2.8, 0), rows(40, 0.2, 2.95, 1)


def by_rq(formulas):
    """For each formula that rq accepts, its predictions."""
    with tempfile.TemporaryDirectory() as folder:
        for name, table in (("old", OLD), ("new", NEW)):
            flags = table["flag"].astype(str).str.upper()
            table.assign(flag=flags).to_csv(Path(folder, name), index=False)
        Path(folder, "formulas").write_text("\n".join(formulas) + "\n")
        lines = rscript(SCRIPT, folder).replace("NA", "nan").splitlines()
    found = zip(formulas, lines, strict=True)
    return {formula: np.array(line.split(), float) for formula, line in found if line.strip()}


def outcome(formula, expected, path):
    """Of a model that was saved and loaded."""
    with warnings.catch_warnings(action="ignore"):
        try:
            hetqr_r.QR(TAU, formula=formula, missing="drop").fit(OLD).save(path)
            ours = np.ravel(hetqr_r.load(path).predict(NEW))
        except ValueError as error:
            return f"refused: {error}"
    is_close = np.isclose(
        ours, expected, rtol=1e-6, atol=1e-6 * np.nanstd(expected), equal_nan=True
    )
    return "equal" if is_close.all() else "different"


def outcomes(count, seed):
    """Of the first `count` formulas that rq accepts."""
    rng, expected = random.Random(seed), {}
    while len(expected) < count:
        expected |= by_rq([drawn(rng) for _ in range(min(2 * count, 500))])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.json")
        return {f: outcome(f, values, path) for f, values in list(expected.items())[:count]}


if __name__ == "__main__":
    found = outcomes(int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0)
    print(*(f"{text}\n    {said}" for text, said in found.items() if said != "equal"), sep="\n")
    print(dict(Counter(said.partition(":")[0] for said in found.values())))
