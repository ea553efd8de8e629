import inspect
import math
import re
from inspect import Parameter

import pytest

from tests.release import interface, recorded

POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
STARRED = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def parameters(source):
    source = re.sub(r"=<[^<>]*>", "=...", source[1:-1])  # no literal, as a dataclass's <factory>
    function = eval(f"lambda {source}: 0", {"inf": math.inf})
    return inspect.signature(function).parameters


def accepts_old_calls(old, new):
    old, new = parameters(old), parameters(new)
    order = [name for name, p in new.items() if p.kind in POSITIONAL]
    for place, (name, was) in enumerate(old.items()):
        if was.kind in STARRED:
            if all(p.kind != was.kind for p in new.values()):
                return False
        elif (
            name not in new
            or new[name].kind not in (was.kind, Parameter.POSITIONAL_OR_KEYWORD)
            or (was.kind in POSITIONAL and order.index(name) != place)
            or (was.default is not was.empty and was.default != new[name].default)
        ):
            return False
    added = [p for name, p in new.items() if name not in old and p.kind not in STARRED]
    return all(p.default is not p.empty for p in added)


@pytest.mark.parametrize(
    ("new", "is_compatible"),
    [
        ("(a, b=1, *, c=2, **more)", True),
        ("(a=0, b=1, c=2, *, d=3, **rest)", True),
        ("(a, d=0, b=1, *, c=2, **more)", False),
        ("(a, *, b=1, c=2, **more)", False),
        ("(a, /, b=1, *, c=2, **more)", False),
        ("(z, b=1, *, c=2, **more)", False),
        ("(a, b, *, c=2, **more)", False),
        ("(a, b=1, *, c=3, **more)", False),
        ("(a, b=1, *, c=2, d, **more)", False),
        ("(a, b=1, *, c=2)", False),
    ],
)
def test_what_counts_as_compatible(new, is_compatible):
    assert accepts_old_calls("(a, b=1, *, c=2, **more)", new) == is_compatible


@pytest.mark.parametrize(("release", "name", "old"), recorded("names"))
def test_names_signatures_and_bases(release, name, old):
    new = interface.describe(name, interface.owners()[name])
    assert old.keys() <= new.keys()
    for member, was in old.items():
        if member == "bases":
            assert set(was.split()) <= set(new[member].split())
        elif was.startswith("("):
            assert accepts_old_calls(was, new[member]), f"{member}: {was} is now {new[member]}"
        else:
            assert new[member] == was, member


@pytest.mark.parametrize(("release", "command", "old"), recorded("commands"))
def test_arguments_flags_and_defaults(release, command, old):
    new = interface.commands()[command]
    assert old.keys() <= new.keys()
    for name, now in new.items():
        if old.get(name) == "required":
            assert not now.startswith("flag"), name
        elif name in old:
            assert now == old[name], name
        else:
            assert now != "required", name
