"""The settings that cannot be followed, gathered so that the user hears of them all at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from dlm.common.errors import InputError

_MOST_LISTED = 200


class Unsupported(InputError):
    """A list of refusals. Each is already short, so the whole is not cut."""

    def __init__(self, message: str) -> None:
        ValueError.__init__(self, message)


class Refusals:
    """Nothing is written unless this stays empty."""

    def __init__(self) -> None:
        self._found: dict[str, str] = {}
        self._stops: list[str] = []

    def __bool__(self) -> bool:
        return bool(self._found)

    def add(self, error: InputError, key: str | None = None) -> None:
        """Of those with the same `key`, the first is kept."""
        self._found.setdefault(key or str(error), str(error))

    @contextmanager
    def carrying_on(self, unchecked: str | None = None) -> Iterator[None]:
        """Record an error that ends a step, and say what is left `unchecked` because of it."""
        try:
            yield
        except InputError as error:
            self.add(error)
            if unchecked:
                self._stops.append(unchecked)

    def error(self, folder: object) -> InputError:
        found = list(self._found.values())
        if len(found) == 1:
            return Unsupported(" ".join([f"{folder}: {found[0]}", *self._stops]))
        more = [f"And {len(found) - _MOST_LISTED} more."] * (len(found) > _MOST_LISTED)
        items = [f"- {item}" for item in found[:_MOST_LISTED]]
        heading = f"{folder}: {len(found)} things stop the import."
        return Unsupported("\n".join([heading, *items, *more, *self._stops]))
