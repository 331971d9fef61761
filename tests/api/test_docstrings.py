"""Every public name has a NumPy-style docstring of its own, whose examples run."""

import doctest
import inspect
import os
import re
import sysconfig
from functools import cached_property

import numpy as np
import pandas as pd
import pytest

import f2bp

# Users get these from other calls, or raise them with a message, so no arguments are documented.
NOT_CONSTRUCTED = (f2bp.Run, f2bp.Fit, f2bp.Particles, f2bp.InputError, f2bp.RunError)


def public_members():
    for name in f2bp.__all__:
        yield name, (member := getattr(f2bp, name))
        if inspect.isclass(member):
            for key, value in vars(member).items():
                if not key.startswith("_"):
                    yield f"{name}.{key}", value


MEMBERS = dict(public_members())


def docstring(name):
    return inspect.cleandoc(MEMBERS[name].__doc__ or "")


@pytest.mark.parametrize("name", MEMBERS)
def test_a_public_member_gives_its_parameters_its_result_and_an_example(name):
    member = MEMBERS[name]
    summary, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring(name), flags=re.MULTILINE)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    assert summary.split("\n\n")[0].strip().endswith(".")
    assert ">>> " in sections.get("Examples", "")
    if isinstance(member, property | cached_property) or member in NOT_CONSTRUCTED:
        return
    signature = inspect.signature(member)
    entries = re.findall(
        r"^([*\w][*\w, ]*?)(?: :.*)?\n    \S", sections.get("Parameters", ""), re.M
    )
    described = [word.strip("* ") for entry in entries for word in entry.split(",")]
    assert sorted(described) == sorted(set(signature.parameters) - {"self"})
    if inspect.isfunction(member):
        assert ("Returns" in sections) == (signature.return_annotation is not None)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", MEMBERS)
def test_the_examples_run(name, monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    names = {"f2bp": f2bp, "np": np, "pd": pd}
    examples = doctest.DocTestParser().get_doctest(docstring(name), names, name, None, 0)
    report = []
    failed, attempted = doctest.DocTestRunner().run(examples, out=report.append)
    assert attempted and not failed, "".join(report)
    assert not any(example.options.get(doctest.SKIP) for example in examples.examples)
