"""Formats that we know but do not read, each with a way to convert it."""

import re

from hetqr_r._errors import InputError
from hetqr_r._read.file import File

_KNOWN = {
    rb"\xd0\xcf\x11\xe0": "an old Excel (.xls) or password-protected file. Save it as xlsx or CSV",
    rb"RD[XAB]\d\n": "an R workspace. Save the one table with saveRDS",
    rb"\x89HDF\r\n": (
        'an HDF5 file, such as h5ad or loom. Convert an h5ad with: python -c "import anndata; '
        "anndata.read_h5ad('FILE').to_df().to_parquet('data.parquet')\""
    ),
    rb".{16}bgen": (
        "a BGEN file. Convert it with: plink2 --bgen FILE ref-first --sample FILE.sample "
        "--make-bed --out data"
    ),
    rb"##fileformat=VCF": "a VCF file, which is read only from a path. Save it, plain or in gzip",
    rb"%%MatrixMarket": (
        "a Matrix Market file, which has no names. In Python, pass scipy.io.mmread('FILE') to fit"
    ),
    rb"ARROW1\0\0": (
        'a Feather file. Convert it with: python -c "import pandas; '
        "pandas.read_feather('FILE').to_parquet('data.parquet')\""
    ),
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it with: zstd -d FILE",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code. Save the table as Parquet or CSV",
}


def read(file: File) -> None:
    for magic, what in _KNOWN.items():
        if re.match(magic, file.content, re.DOTALL):
            raise InputError(f"{file.name} is {what}.")
    if file.suffix == ".ped":
        raise InputError(
            f"{file.name} is a PLINK .ped. Convert it with: plink --file STEM --make-bed"
        )
