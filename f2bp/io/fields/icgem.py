"""ICGEM's format: free text, a header of keys, then a line for each coefficient. It is SI."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from f2bp.errors import InputError
from f2bp.gravity.series.moments import StokesCoefficients
from f2bp.io.fields.terms import Field, check_whole, gather, read_term, words_of
from f2bp.notices import Notice
from f2bp.text.csv_files import atomic_write
from f2bp.text.decoding import parse_number

_STATIC, _VARYING = ("gfc", "gfct"), ("trnd", "dot", "asin", "acos")


def _index_of(lines: Sequence[str], mark: str) -> int:
    """Return the index of the first line that starts with `mark`, or 0 if none does."""
    return next((i for i, line in enumerate(lines) if line.strip().lower().startswith(mark)), 0)


def read_icgem(lines: Sequence[str], path: Path) -> Field:
    """Read the static part of an ICGEM field."""
    end = _index_of(lines, "end_of_head")
    head = {
        words[0].removeprefix("earth_"): words[1]
        for line in lines[_index_of(lines[:end], "begin_of_head") : end]
        if len(words := line.lower().split()) > 1
    }

    def number(key: str) -> float | None:
        if key not in head:
            return None
        with suppress(ValueError):
            if (value := parse_number(head[key])) > 0:
                return value
        raise InputError(f"{path}: {key} is {head[key]!r}; give a positive number, in SI units")

    if (product := head.get("product_type", "gravity_field")) != "gravity_field":
        raise InputError(f"{path}: its product_type is {product}; name a gravity_field")
    norm = head.get("norm", "fully_normalized").replace("ised", "ized")
    if norm not in ("fully_normalized", "unnormalized"):
        raise InputError(f"{path}: its norm is {norm}; convert it to fully_normalized")
    terms, notes = [], set()
    for line, text in enumerate(lines[end + 1 :], start=end + 2):
        key, *words = words_of(text.lower()) or ["#"]
        if key in _STATIC:
            terms.append(read_term(words, path, line))
        elif key in _VARYING:
            note = "took the field at its reference epoch, without its changes in time"
            notes.add(Notice("field-varies-in-time", note))
        elif key.startswith("gf") or key[0].isdigit():
            raise InputError(f"{path}: line {line}: expected gfc, a degree, an order, C and S")
    check_whole(terms, number("max_degree"), path)
    gm, radius = number("gravity_constant"), number("radius")
    return Field(gather(terms, norm == "fully_normalized", path, gm, radius), tuple(notes))


def write_icgem(path: Path, name: str, field: StokesCoefficients, remark: str) -> None:
    """Write a fully normalised field as the model `name`, under a first line `remark`."""
    degree = len(field.C) - 1
    head = {
        "product_type": "gravity_field",
        "modelname": name,
        "gravity_constant": f"{field.gm:.16e}",
        "radius": f"{field.radius:.16e}",
        "max_degree": degree,
        "errors": "no",
        "norm": "fully_normalized",
    }
    lines = [remark, "", "begin_of_head", *(f"{key} {value}" for key, value in head.items())]
    lines += ["end_of_head"] + [
        f"gfc {l:3} {m:3} {field.C[l, m]: .16e} {field.S[l, m]: .16e}"
        for l in range(degree + 1)
        for m in range(l + 1)
    ]
    with atomic_write(path) as file:
        file.write("\n".join([*lines, ""]).encode())
