"""The shape that docs/architecture.md describes. Imports inside functions count."""

import ast
import graphlib
import re
import sys
from collections import Counter
from pathlib import Path

import pytest
from helpers import python, run

import hetqr_r

PACKAGE = Path(hetqr_r.__file__).parent
PROMISED = Path(__file__).parent / "stored" / "interface.txt"
LAYERS = (
    *("__main__", "_cli", "paper", "plots", "", "_api", "_study", "_discovery", "_read"),
    *("_genotypes", "_report", "_store", "_resampling", "_inference", "_fitting", "_data"),
    *("_rows", "_formula", "_penalised", "_lp", "_runtime", "_r"),
    *(
        "_style",
        "_description",
        "_design",
        "_labels",
        "_checks",
        "_text",
        "_errors",
        "_types",
        "_version",
    ),
)
GENETIC = ("_discovery", "_genotypes", "_read")
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    ): ast.parse(path.read_text())
    for path in PACKAGE.rglob("*.py")
}


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in TREES else node.module


def layer(module):
    return [*module.split("."), ""][1]


def reached_into(tree):
    """Underscored names that a module takes from elsewhere."""
    nodes = list(ast.walk(tree))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    own |= {ast.unparse(node.target) for node in nodes if isinstance(node, ast.AnnAssign)}
    names = {node.attr for node in attributes if ast.unparse(node.value) not in ("self", "super()")}
    names -= own
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            names |= {a.name for a in node.names if f"{node.module}.{a.name}" not in TREES}
    return {name for name in names if name.startswith("_") and not name.endswith("__")}


def test_imports_point_down():
    for module, tree in TREES.items():
        for other in filter(TREES.__contains__, imported(tree)):
            assert LAYERS.index(layer(other)) >= LAYERS.index(layer(module)), (module, other)


def test_no_import_goes_in_a_circle():
    graph = {module: set(imported(tree)) for module, tree in TREES.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= set(TREES)


def test_no_module_uses_anothers_underscored_names():
    assert reached_into(ast.parse("from a import _b\nmodel._record")) == {"_b", "_record"}
    assert not {module: names for module, tree in TREES.items() if (names := reached_into(tree))}


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for tree in TREES.values()
        for node in tree.body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize(("library", "home"), [("rpy2", "_r"), ("sklearn.base", "_api")])
def test_only_one_layer_knows(library, home):
    users = {m for m, tree in TREES.items() if any(i.startswith(library) for i in imported(tree))}
    assert set(map(layer, users)) == {home}


@pytest.mark.slow
def test_the_command_line_fits_without_scikit_learn(table, tmp_path):
    code = """
import atexit, sys
from hetqr_r._cli.main import main
atexit.register(lambda: print("sklearn" in sys.modules))
main()
"""
    flags = ["--target", "trait", "--infer", "--subsamples", 2, "--out", tmp_path / "out"]
    result = python(code, "fit", table, *flags)
    assert (result.returncode, result.stdout.split()[-1]) == (0, "False"), result.stderr


@pytest.mark.parametrize(
    ("words", "heavy"), [(["--help"], "numpy"), (["predict", "m.json", "data.csv"], "scipy")]
)
def test_a_command_imports_only_what_it_needs(model, table, tmp_path, words, heavy):
    model.save(tmp_path / "m.json")
    result = run(sys.executable, "-X", "importtime", "-m", "hetqr_r", *words, cwd=tmp_path)
    assert result.returncode == 0, result.stderr[-500:]
    assert f"| {heavy}\n" not in re.sub(" +", " ", result.stderr)


def test_only_five_packages_speak_of_genetics():
    words = re.compile(r"allele|chromosom|genotyp|plink|\bsnps?\b|\bvariants?\b", re.IGNORECASE)
    texts = {path.relative_to(PACKAGE): path.read_text() for path in PACKAGE.glob("*/**/*.py")}
    texts[Path("_store/schema.py")] = texts[Path("_store/schema.py")].replace('"alleles"', "")
    speaking = {path.parts[0] for path, text in texts.items() if words.search(text)}
    assert speaking == {"_cli", "_api", *GENETIC}


@pytest.mark.slow
def test_a_plain_analysis_loads_none_of_the_genetics(tmp_path):
    code = """
import sys, numpy, pandas, hetqr_r
X = pandas.DataFrame(numpy.random.RandomState(0).normal(size=(90, 3))).add_prefix("x")
model = hetqr_r.HetQR().fit(X, X.pop("x2") + X["x0"])
model.predict(X), model.summary(), model.save(sys.argv[1]), hetqr_r.load(sys.argv[1])
print(*sys.modules)
"""
    loaded = {layer(name) for name in python(code, tmp_path / "m").stdout.split() if name in TREES}
    assert "_penalised" in loaded
    assert loaded.isdisjoint(GENETIC)


def test_only_the_command_names_a_flag():
    ours = {flag for line in PROMISED.read_text().splitlines() for flag in line.split()}
    for module, tree in TREES.items():
        texts = [n.value for n in ast.walk(tree) if isinstance(n, ast.Constant)]
        named = {flag for text in texts for flag in re.findall("--[a-z-]+", str(text))}
        is_of_plink = module.endswith("formats.unread")
        assert layer(module) == "_cli" or is_of_plink or named.isdisjoint(ours), module
