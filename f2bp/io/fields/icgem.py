"""ICGEM's format: free text, a header of keys, then a line for each coefficient. It is SI."""

from collections.abc import Sequence
from pathlib import Path

from f2bp.errors import InputError
from f2bp.gravity.series.coefficients import Coefficients
from f2bp.io.fields.terms import Field, check_whole, gather, read_term, words_of
from f2bp.text.csv_files import atomic_write
from f2bp.text.decoding import parse_number

_STATIC, _VARYING = ("gfc", "gfct"), ("trnd", "dot", "asin", "acos")


def _marked(lines: Sequence[str], mark: str) -> int | None:
    return next((i for i, line in enumerate(lines) if line.strip().lower().startswith(mark)), None)


def is_icgem(lines: Sequence[str]) -> bool:
    return _marked(lines, "end_of_head") is not None


def read_icgem(lines: Sequence[str], path: Path) -> Field:
    end = _marked(lines, "end_of_head") or 0
    head = {
        words[0].removeprefix("earth_"): words[1]
        for line in lines[_marked(lines[:end], "begin_of_head") or 0 : end]
        if len(words := line.lower().split()) > 1
    }

    def number(key: str) -> float | None:
        try:
            if (value := parse_number(head[key]) if key in head else None) is None or value > 0:
                return value
        except ValueError:
            pass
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
            notes.add("took the field at its reference epoch, without its changes in time")
        elif key.startswith("gf") or key[0].isdigit():
            raise InputError(f"{path}: line {line}: expected gfc, a degree, an order, C and S")
    check_whole(terms, number("max_degree"), path)
    gm, radius = number("gravity_constant"), number("radius")
    return Field(gather(terms, norm == "fully_normalized", path, gm, radius), tuple(notes))


def write_icgem(path: Path, name: str, field: Coefficients, remark: str) -> None:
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
