"""Whether the quick tests notice a wrong statistic. Each change is made alone, in a copy.

python benchmarks/mutations.py CACHE
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import cached, table

ROOT = Path(__file__).parents[1]
CENSORED, SUBJECTS, IMPUTED = (f"rows/test_{n}.py" for n in ("censored", "subjects", "imputed"))
CHARTS, JOINT = "fitting/test_charts.py", "inference/test_joint.py"
CHANGES = {  # by file and test file: what is replaced, and by what
    ("_penalised/design.py", CENSORED): [("shares=copies.shares, ", "")],
    ("_penalised/design.py", SUBJECTS): [("(copies.y - ", "(sample.y[source] - ")],
    ("_penalised/inputs.py", IMPUTED): [
        ("return self.origins if self.all_groups", "return self.rows if self.all_groups"),
        ("else self.observations)", "else len(self.rows))"),
    ],
    ("_fitting/job.py", CENSORED): [("training.treatment.learn(training, lesson)", "learnt")],
    ("_rows/censored/treatment.py", CENSORED): [
        ("taus if self.sign > 0 else 1 - taus", "taus"),
        ("np.where(seen, 1.0, process", "np.where(~seen, 1.0, process"),
        ("1 - kept[:, moved]", "kept[:, moved]"),
        ("if lesson.may_add:", "if False:"),
        (" * (quantiles > y) * ~seen", " * ~seen"),
        ("_CLEAR = 3", "_CLEAR = -3"),
    ],
    ("_rows/censored/survival.py", CENSORED): [
        ("later(rank, times.weights) / 2", "later(rank, times.weights)"),
        ("times.weights * times.seen) / at_risk", "times.weights) / at_risk"),
    ],
    ("_rows/subjects/levels.py", SUBJECTS): [
        ("panel.sums(log_density)", "panel.means(log_density)"),
        ("axis=0) - beyond)", "axis=0))"),
        ("panel.centred(drawn(panel, y, coef @ columns, 1, rng)[0], between)", "levels"),
    ],
    ("_rows/subjects/panel.py", SUBJECTS): [
        ("return residualise(levels, basis, self.weights[self.firsts])", "return levels"),
        ("least = max(chance, np.log(rows)) + 2", "least = np.inf"),
    ],
    ("_rows/subjects/treatment.py", SUBJECTS): [
        ("self._scale * np.array(draws)", "np.array(draws)"),
        ("draws = self._scale * levels.drawn", "draws = 0 * levels.drawn"),
    ],
    ("_rows/imputed/rubin.py", IMPUTED): [
        ("between = (1 + 1 / m) *", "between = 1 *"),
        (" + 1 / observed_df)", " + 1e-9)"),
        ("- r * (m + 1) / (m - 1)", "- r"),
    ],
    ("_rows/imputed/tables.py", IMPUTED): [
        ("np.bincount(self.places.ravel()) /", "np.ones(len(self.rows)) /")
    ],
    ("_inference/imputed.py", IMPUTED): [("estimates.mean(axis=0), (1", "estimates[0], (1")],
    ("_fitting/centiles.py", CHARTS): [
        ("taus - (taus - 0.5) *", "taus + (taus - 0.5) *"),
        ("np.maximum(slope, _FLATTEST_TAIL * overall)", "overall"),
        ("(np.less, np.less_equal)", "(np.less, np.less)"),
    ],
    ("_fitting/record.py", CHARTS): [("is_wide and self.shifts is not None", "False")],
    ("_penalised/hetqr.py", CHARTS): [("self._final and self._has_curves(fit)", "False")],
    ("_inference/qr/pooled.py", JOINT): [
        ("- 1), p_value)", "- 1), 0.0)"),
        ("residualise(sums, shift[None] / np.linalg.norm(shift))", "sums"),
    ],
    ("_inference/heterogeneity.py", JOINT): [("pool.times(1 / POOLED_SHARE)", "pool")],
    ("paper/_study.py", "paper/test_bench.py"): [("pairs[name] - pairs[", "-pairs[name] + pairs[")],
}


def is_caught(source: str, tests: str, old: str, new: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        for part in ("hetqr_r", "r_scripts", "tests"):
            shutil.copytree(ROOT / part, Path(folder, part))
        shutil.copy(ROOT / "pyproject.toml", folder)
        path = Path(folder, "hetqr_r", source)
        if path.read_text().count(old) != 1:
            raise ValueError(f"{source} does not have {old!r} just once.")
        path.write_text(path.read_text().replace(old, new))
        command = [sys.executable, "-m", "pytest", "-x", f"tests/{tests}"]
        environment = os.environ | {"PYTHONPATH": folder}
        done = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, check=False
        )
        return done.returncode == 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path)
    tasks = [(*files, *change) for files, changes in CHANGES.items() for change in changes]
    caught = cached(parser.parse_args().cache, is_caught, tasks)
    print(f"{sum(caught)} of {len(tasks)} were caught.")
    table(["file", "missed"], ([t[0], t[2]] for t, c in zip(tasks, caught, strict=True) if not c))
