"""A progress bar for a terminal or a notebook."""

import contextlib
import warnings
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def bar(stage: str, total: int) -> Iterator[Callable[[str, int, int], None]]:
    """Shows a stage on standard error, and clears it when the stage ends."""
    with warnings.catch_warnings(action="ignore"):  # without ipywidgets, Jupyter gets text
        from tqdm.auto import tqdm

    shape = "{desc} {bar} {n_fmt}/{total_fmt}, {remaining} left"
    with tqdm(desc=stage, total=total, leave=False, bar_format=shape) as shown:
        yield lambda stage, done, total: shown.update(done - shown.n)
