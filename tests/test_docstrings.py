"""Every public name says what it takes and gives, and has an example that runs."""

import doctest
import inspect
import re

import pytest
from matplotlib import pyplot as plt

import hetqr_r
from hetqr_r import paper, plots


def public():
    """By name. A method that several classes share comes once, and pandas' own not at all."""
    found = {}
    for module in (hetqr_r, paper, plots):
        for name in module.__all__:
            if callable(item := getattr(module, name)):
                found[item] = f"{module.__name__}.{name}"
                for key, method in inspect.getmembers(item, inspect.isfunction):
                    is_ours = method.__module__.startswith("hetqr_r")
                    if is_ours and not key.startswith(("_", "set_")) and item is not hetqr_r.Table:
                        found.setdefault(method, f"{found[item]}.{key}")
    return [pytest.param(item, id=name) for item, name in found.items()]


@pytest.mark.parametrize("item", public())
def test_the_docstring_is_whole_and_its_example_prints_what_is_shown(item, tmp_path, monkeypatch):
    text = inspect.cleandoc(item.__doc__)
    sections = dict(re.findall(r"^(\w+)\n-+\n(.*?)(?=^\w+\n-+$|\Z)", text, re.M | re.S))
    if inspect.isfunction(item) or item in (hetqr_r.HetQR, hetqr_r.StabilitySelection):
        signature = inspect.signature(item)
        heads = re.findall(r"^\**(\w[\w, ]*?)(?: : |$)", sections.get("Parameters", ""), re.M)
        described = {name for head in heads for name in head.split(", ")}
        assert described == set(signature.parameters) - {"self"}
        assert ("Returns" in sections) == (signature.return_annotation is not None)

    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(sections["Examples"], {}, "example", None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    plt.close("all")
    assert outcome.attempted
    assert not outcome.failed
