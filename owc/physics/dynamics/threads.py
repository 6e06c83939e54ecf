"""The cores of one call, which go to the products of matrices."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath

from threadpoolctl import ThreadpoolController


@contextmanager
def on_cores(cores: int) -> Iterator[None]:
    """SciPy's wheel has a BLAS of its own, whose idle threads would fight NumPy's for the cores."""
    pools = ThreadpoolController().select(user_api="blas")
    libraries = [pool["filepath"] for pool in pools.info()]
    of_scipy = [name for name in libraries if "scipy" in str(PurePath(name).parts[-3:-1])]
    with pools.limit(limits=cores), pools.select(filepath=of_scipy).limit(limits=1):
        yield
