from hetqr_r import paper
from hetqr_r._cli import console, flags
from hetqr_r._runtime import spread
from hetqr_r.paper import _tables


def run(given: flags.Reproduce) -> None:
    with spread.cluster(given.scheduler):
        results = paper.reproduce(
            given.table or None,
            given.panel or None,
            None if given.methods is None else flags.words(given.methods),
            replicates=given.replicates,
            seed=given.seed,
            as_written=given.as_written,
            out=given.out,
            n_jobs=-1 if given.jobs is None else given.jobs,
            verbose=not given.quiet,
        )
    print(_tables.text(*_tables.beside_the_paper(results)), flush=True)
    console.wrote(
        given.out, ["results.csv", "cpu_seconds.csv", "tables.md", "tables.tex", "versions.json"]
    )
