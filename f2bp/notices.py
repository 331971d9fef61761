"""Warnings and notes for the user. Programs test a notice's code, and never its words."""

from typing import Self


class Notice(str):
    """The text of a warning or a note, with a code that says which kind it is.

    A code is a few lower-case words with hyphens, such as "energy-error". It stays the same from
    release to release, while the text may be reworded.
    """

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        notice = super().__new__(cls, text)
        notice.code = code
        return notice

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.code, str(self))

    def at(self, place: object) -> Self:
        """The same notice, after the name of the file or the key that it is about."""
        return type(self)(self.code, f"{place}: {self}")
