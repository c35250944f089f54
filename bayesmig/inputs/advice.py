"""Messages that name reading options, and know which ones they name.

A reader never spells a flag itself. It writes `advice("Give {--units} counts.")`, so that the
error carries the option's name, and a command can put its own prefix on the flag.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from string import Formatter
from typing import Self

from bayesmig.errors import InputError

_PREFIX: ContextVar[str] = ContextVar("flag prefix", default="")


class Advice(str):
    """Text with the Python names of the `options` in it. They survive `+`, but no f-string."""

    options: tuple[str, ...]

    def __new__(cls, text: str, options: Iterable[str] = ()) -> Self:
        made = super().__new__(cls, text)
        made.options = tuple(dict.fromkeys(options))
        return made

    def __add__(self, other: str) -> "Advice":
        return Advice(f"{self}{other}", [*self.options, *_options_of(other)])

    def __radd__(self, other: str) -> "Advice":
        return Advice(f"{other}{self}", self.options)


class ReadingError(InputError):
    """An `InputError` whose `options` are those that its message advises."""

    def __init__(self, message: str) -> None:
        super().__init__(str(message), options=_options_of(message))


def advice(template: str, /, **values: object) -> Advice:
    """Fill in a template as `str.format` does, where a field such as {--units} is a flag.

    A value that is itself advice, or an `InputError`, brings its options with it.

    >>> message = "It is unclear. " + advice("Give {--date-order} {order}.", order="dmy")
    >>> message, message.options
    ('It is unclear. Give --date-order dmy.', ('date_order',))
    """
    fields = [field for _, field, _, _ in Formatter().parse(template) if field]
    flags = {field: _flag_in(field) for field in fields if field.startswith("--")}
    parts = {**values, **flags}
    options = [name for field in fields for name in _options_of(parts.get(field))]
    return Advice(template.format_map(parts), options)


def flag(name: str) -> Advice:
    """The command line's spelling of an option."""
    return Advice(f"--{_PREFIX.get()}{name.replace('_', '-')}", [name])


@contextmanager
def flags_prefixed(prefix: str) -> Iterator[None]:
    """Spell flags with a prefix, for a command that reads a second file by --new-year and so on."""
    token = _PREFIX.set(prefix)
    try:
        yield
    finally:
        _PREFIX.reset(token)


def _flag_in(field: str) -> Advice:
    name = field.removeprefix("--").replace("-", "_")
    if not name.startswith("no_"):
        return flag(name)
    switch = flag(name.removeprefix("no_"))
    return Advice(f"--no-{switch.removeprefix('--')}", switch.options)


def _options_of(value: object) -> tuple[str, ...]:
    return value.options if isinstance(value, Advice | InputError) else ()
