"""Read the tables that a command names."""

from dataclasses import replace

from hetqr_r._cli import console, flags
from hetqr_r._fitting.spec import Spec
from hetqr_r._read import dataset, tables
from hetqr_r._read.tables import Options, Table


def options_of(given: flags.Reading) -> Options:
    return Options(
        given.id, True, given.transpose, given.sheet, given.encoding, given.decimal, given.na or ()
    )


def read(given: flags.Reading, options: Options) -> tuple[Table, Table | None]:
    file, phenotypes = given.file, given.phenotypes
    if file == phenotypes == "-":
        raise ValueError("Only one file can come from standard input.")
    # --sheet is meant for the phenotypes, if they are a workbook.
    for_phenotypes = phenotypes is not None and phenotypes.lower().endswith((".xlsx", ".xlsm"))
    main = tables.read(file, replace(options, sheet=None) if for_phenotypes else options)
    if phenotypes is None:
        return main, None
    sheet = options.sheet if for_phenotypes else None
    id_column = options.id or (str(main.frame.index.name) if main.frame.index.name else None)
    theirs = replace(
        options,
        id=id_column,
        id_required=options.id_required and options.id is not None,
        transpose=False,
        sheet=sheet,
        with_plink=bool(main.pedigree),
    )
    return main, tables.read(phenotypes, theirs)


def load(given: flags.Data, all_targets: bool = False, id_required: bool = True) -> dataset.Dataset:
    named = (given.adjust or (), given.covariates or (), given.exclude or ())
    roles = dataset.Roles(
        given.target or (), all_targets, given.formula, *named, given.groups, given.weights
    )
    text = [given.groups] if given.groups else []
    options = replace(options_of(given), text=text, id_required=id_required)
    data = dataset.assemble(*read(given, options), roles)
    console.say(*data.notes)
    return data


def with_data(spec: Spec, data: dataset.Dataset) -> Spec:
    """`spec` with the formula and the adjustments as the file spells them."""
    adjust = data.unpenalized if spec.method.penalised else None  # QR penalises nothing anyway.
    return replace(spec, formula=data.formula, unpenalized=adjust or None)
