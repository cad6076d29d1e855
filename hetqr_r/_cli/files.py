"""Read the tables that a command names."""

from dataclasses import replace

from hetqr_r._cli import console, dataset, flags
from hetqr_r._errors import InputError
from hetqr_r._fitting.spec import Spec
from hetqr_r._genotypes import maps
from hetqr_r._genotypes.filters import Filters
from hetqr_r._read import tables
from hetqr_r._read.file import Options
from hetqr_r._read.tables import FileTable, read_map


def options_of(given: flags.Reading) -> Options:
    return Options(
        given.id, True, given.transpose, given.sheet, given.encoding, given.decimal, given.na or ()
    )


def read(given: flags.Reading, options: Options) -> tuple[FileTable, list[FileTable]]:
    sheets = given.phenotypes or []
    if [*given.file, *sheets].count("-") > 1:
        raise InputError("Only one file can come from standard input.")
    # --sheet is meant for the phenotypes, if they are a workbook.
    books = [name for name in sheets if name.lower().endswith((".xlsx", ".xlsm"))]
    first = replace(options, sheet=None) if books else options
    main = (
        tables.read_genotypes(given.file, first)
        if given.file[1:]
        else tables.read(given.file[0], first)
    )
    theirs = replace(
        options,
        id=options.id or (str(main.frame.index.name) if main.frame.index.name else None),
        id_required=options.id_required and options.id is not None,
        transpose=False,
        with_plink="FID" in main.pedigree or main.genotypes is not None,
    )
    samples = main.frame.index
    if main.people is not None:
        samples = samples.append(main.people.map("_".join))
    theirs = replace(theirs, samples=samples if main.has_ids else ())
    return main, [
        tables.read(name, replace(theirs, sheet=options.sheet if name in books else None))
        for name in sheets
    ]


def load(
    given: flags.Data, all_targets: bool = False, id_required: bool = True, cis: bool = False
) -> dataset.Dataset:
    roles = dataset.Roles(
        targets=given.target or (),
        all_targets=all_targets,
        formula=given.formula,
        missing=given.missing,
        adjust=given.adjust or (),
        covariates=given.covariates or (),
        exclude=given.exclude or (),
        groups=given.groups,
        weights=given.weights,
        categorical=given.categorical or (),
        as_is=given.as_is or (),
        **{name: getattr(given, name, None) for name in dataset.OF_FITS},
    )
    filters = Filters(given.maf, given.mac, given.geno)
    text = [name for name in (roles.groups, roles.subjects) if name]
    codes = [name for names in roles.categorical for name in (names, *flags.words(names))]
    options = replace(options_of(given), text=text, codes=codes, id_required=id_required)
    main, others = read(given, options)
    if given.map and main.genotypes is not None:
        raise InputError("--map is for genotypes in a table. These files have their own positions.")
    if given.map:
        main = replace(main, frame=maps.placed(main.frame, read_map(given.map), main.notes))
    try:
        roles, places = dataset.with_cis_roles(roles, others) if cis else (roles, None)
        data = dataset.assemble(replace(main, frame=maps.marked(main.frame)), others, roles)
        X = filters.applied(data.frames.X, data.unpenalized, data.notes, main.frame.get("SEX"))
        data = replace(data, frames=replace(data.frames, X=X), places=places)
    except ValueError:
        console.say(*(note for table in (main, *others) for note in table.notes))  # may explain it
        raise
    console.say(*data.notes)
    return data


def with_data(spec: Spec, data: dataset.Dataset) -> Spec:
    """`spec` with the formula and the adjustments as the file spells them."""
    adjust = data.unpenalized if spec.method.penalised else None  # QR penalises nothing anyway.
    return replace(spec, formula=data.formula, unpenalized=adjust or None, as_is=data.as_is or None)
