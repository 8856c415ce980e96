"""Complete public tables, to hide cells in. They come with other packages, not by download."""

import os
from pathlib import Path

from lrbench.errors import InputError, Skip
from lrbench.support.atomic import replacing

_UCI = "from the UCI Machine Learning Repository, as shipped with scikit-learn."
CREDITS = {
    "wine": f"Wine, {_UCI}",
    "cancer": f"Breast cancer Wisconsin (diagnostic), {_UCI}",
    "digits": f"Optical recognition of handwritten digits, {_UCI}",
    "macro": "United States macroeconomic data, in the public domain, as shipped with statsmodels.",
    "anes96": "American National Election Studies 1996, as shipped with statsmodels.",
    "fertility": "Fertility rates: World Bank, as shipped with statsmodels.",
    "metro": "A week of Hangzhou metro flows, from Xinyu Chen's transdim.",
}
_LOADERS = {"wine": "load_wine", "cancer": "load_breast_cancer", "digits": "load_digits"}


def _local(name: str) -> Path | None:
    folder = os.environ.get("LRBENCH_DATA")
    path = Path(folder or "").expanduser().absolute() / "tables" / f"{name}.csv"
    return path if folder and path.is_file() else None


def available() -> list[str]:
    """scikit-learn's tables, and any of the others that the folder LRBENCH_DATA holds."""
    return [name for name in CREDITS if name in _LOADERS or _local(name)]


def fetch(name: str) -> Path:
    """The table in LRBENCH_DATA, or else a copy of scikit-learn's in the cache; or `Skip`."""
    if path := _local(name):
        return path
    try:
        import pooch
        from sklearn import datasets
    except ImportError:
        raise Skip(f"the {name} table needs the extras lrbench[files,sklearn].") from None
    cache = Path(os.environ.get("LRBENCH_DATA_CACHE") or pooch.os_cache("lrbench"))
    path = cache.expanduser().absolute() / "tables" / f"{name}.csv"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as temporary:
            getattr(datasets, _LOADERS[name])(as_frame=True).data.to_csv(temporary, index=False)
    except (OSError, InputError) as error:
        raise Skip(f"the {name} table cannot be saved ({error})") from error
    return path
