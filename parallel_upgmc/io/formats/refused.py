"""Formats that are known by name, and not read."""

import re

from parallel_upgmc.inputs.table.options import ReadOptions

_EXPORT = "Export the table as CSV or Parquet from the program that made it."
_SAVE = "Open it in a spreadsheet, and save it as .xlsx or CSV."
_ZIP = rb"PK\x03\x04.{26}"
_KNOWN = [
    (rb"MATLAB \d", "a MATLAB file", "Save the matrix as CSV, with MATLAB's writematrix."),
    (
        rb"\x89HDF\r\n",
        "an HDF5 file (.h5, .h5ad, .loom)",
        f"{_EXPORT} One data set can also be written as text with: h5dump -y -w 0 -d NAME -o OUT.",
    ),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _EXPORT),
    (rb"\xd0\xcf\x11\xe0", "an old Excel file (.xls), or an encrypted one", _SAVE),
    (_ZIP + rb"mimetypeapplication/vnd\.oasis", "an OpenDocument file (.ods)", _SAVE),
    (_ZIP + rb"[^\0]{0,200}/data\.pkl", "a PyTorch file, which is never loaded", _EXPORT),
    (rb"\x80[\x02-\x05]", "a pickle, which could run code and is never loaded", _EXPORT),
    (rb"RDX[23]\n|X\n\0\0\0", "an R data file (.rds, .RData)", "Save it with R's write.csv."),
    (rb"SQLite format 3", "an SQLite database", "Export a table with sqlite3 -header -csv."),
    (rb"\$FL[23]@", "an SPSS file", _EXPORT),
    (rb"<stata_dta>", "a Stata file", _EXPORT),
    (rb'.{4}\0{4}\{\s*"', "a safetensors file", _EXPORT),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", "Unpack it with unzstd."),
    (rb"\d+ \d+\n[^\n ]+ .{0,400}[\0-\x08]", "a binary word2vec model", "Save it in text format."),
    (rb"(?i:\s*<(\?xml|!doctype|html))", "XML or a web page, not a table", _EXPORT),
]
_DISTANCES = "Save its distances as a PHYLIP table, or as a square table in CSV."
_KNOWN_TEXTS = [
    (rb"(?i:\s*#nexus\s)", "a NEXUS file", _DISTANCES),
    (rb"(?i:\s*#mega\s*[\r\n])", "a MEGA file", _DISTANCES),
    (rb"\s*Distance Matrix\s+-{15}\s", "the output of EMBOSS distmat", _DISTANCES),
    (rb"NAME ?:.*\nEDGE_WEIGHT_SECTION", "a TSPLIB file", _DISTANCES),
]


def refuse(data: bytes, options: ReadOptions) -> None:
    """Raise if the file is of such a format, and say how to convert it."""
    _refuse(data, _KNOWN)


def refuse_text(data: bytes, options: ReadOptions) -> None:
    """Do so for decoded text, unless ``--skip-rows`` leads to a plain table inside it."""
    if not options.skip_rows:
        _refuse(data, _KNOWN_TEXTS)


def _refuse(data: bytes, formats: list[tuple[bytes, str, str]]) -> None:
    for signature, name, advice in formats:
        if re.match(signature, data[:4096], re.S):
            raise ValueError(f"this is {name}. {advice}")
