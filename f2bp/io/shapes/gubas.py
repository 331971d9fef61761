"""The vertex file of a GUBAS case, whose first column GUBAS never reads."""

import re

_NUMBER = r"""[ \t"]*[-+]?[0-9.]+(?:[eEdD][-+]?[0-9]+)?[ \t"]*"""
# A first line with an empty first cell may be a header of column numbers.
_LABEL = re.compile(rf"(?m)^(?!\A,|[ \t]*#)[^,\n]*(?=(?:,{_NUMBER}){{3}}[, \t]*$)")


def without_labels(text: str) -> tuple[str, list[str]]:
    """Rows `anything,x,y,z` as `0,x,y,z`, and a note unless the labels are alike or count rows."""
    labels = [label.strip(' \t"') for label in _LABEL.findall(text)]
    counting = any(labels == list(map(str, range(k, k + len(labels)))) for k in (0, 1))
    note = "ignored its first column, as GUBAS does: the faces count its rows"
    return _LABEL.sub("0", text), [] if counting or len(set(labels)) == 1 else [note]
