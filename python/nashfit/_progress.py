"""A line of progress on standard error, which terminals and notebooks both redraw."""

import sys
import time

QUIET_SECONDS = 0.5
WIDTH = 30


def _is_watched() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


class Bar:
    """Shown where `wanted` is True, or is None and someone is watching."""

    def __init__(self, wanted: bool | None) -> None:
        self.state: tuple[str, float] = ("starting", 0)
        self._enabled = _is_watched() if wanted is None else wanted
        self._quiet_until = time.monotonic() + QUIET_SECONDS
        self._shown = ""

    def _show(self, line: str) -> None:
        if line != self._shown:
            end = "" if line else "\r"
            print(f"\r{line:{len(self._shown) or 1}}", end=end, file=sys.stderr, flush=True)
        self._shown = line

    def draw(self) -> None:
        stage, share = self.state
        if self._enabled and time.monotonic() > self._quiet_until:
            self._show(f"{stage} [{'#' * round(share * WIDTH):-<{WIDTH}}] {share:4.0%}")

    def clear(self) -> None:
        self._show("")
