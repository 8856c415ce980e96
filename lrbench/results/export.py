"""The runs table as a file."""

from pathlib import Path

import pandas as pd

from lrbench.atomic import replacing
from lrbench.errors import InputError, require
from lrbench.spreadsheet import as_text


def export(table: pd.DataFrame, path: Path) -> None:
    suffix = path.suffix.lower()
    require(
        suffix in (".csv", ".parquet"), f"cannot write {path.name}: end it in .csv or .parquet."
    )
    with replacing(path) as temporary:
        if suffix == ".csv":
            safe = table.rename(columns=as_text)
            for name in (name for name, dtype in safe.dtypes.items() if dtype.kind == "O"):
                safe[name] = safe[name].map(lambda v: as_text(v) if isinstance(v, str) else v)
            safe.to_csv(temporary, index=False)
            return
        table = table.copy()
        table.attrs.clear()
        try:
            table.to_parquet(temporary, index=False)
        except ImportError as error:
            raise InputError("Parquet needs pyarrow: install the extra lrbench[files].") from error
