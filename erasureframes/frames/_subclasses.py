"""Keeps a user's subclass of a frame from changing a result by accident."""

from __future__ import annotations

import sys
from typing import Any

from erasureframes.errors import InputError

#: The names under which these hooks were first released.
_ALIASES = {
    "analyse_rows": "_analyse",
    "synthesise_rows": "_synthesise",
    "find_dual": "_find_dual",
    "find_bounds": "_find_bounds",
}
#: With the private methods, these are what a family derives from knowing its own transforms.
_DERIVED = ("find_dual", "find_bounds", "solvers", "to_matrix", "dual", "analysis")
_THEIRS = "__set_by_subclass"


def prepare(cls: type, base: type) -> None:
    """Called for each new subclass `cls` of Frame, which is `base`."""
    _link_aliases(cls)
    if _is_ours(cls.__module__):
        return
    ours = [each for each in cls.__mro__ if _is_ours(each.__module__)]
    reserved = {name for each in ours for name in vars(each) if _is_private(name)}
    for name in sorted(reserved & vars(cls).keys()):
        raise _collision(cls, name)
    transforms = (_owner(cls, name) for name in ("analyse_rows", "synthesise_rows"))
    if not all(each in ours for each in transforms):
        # The family's shortcuts are for other transforms, so only the general route is right.
        for name in (*_DERIVED, *filter(_is_private, dir(base))):
            if (owner := _owner(cls, name)) in ours and not issubclass(base, owner):
                setattr(cls, name, vars(_owner(base, name))[name])
        _link_aliases(cls)
    if cls.__setattr__ is object.__setattr__:  # type: ignore[comparison-overlap]
        cls.__setattr__ = _guarded  # type: ignore[method-assign, assignment]


def _link_aliases(cls: type) -> None:
    """A hook answers to both its names, unless a class has its own helper under the old one."""
    own = vars(cls)
    for name, alias in _ALIASES.items():
        is_helper = any(
            vars(each).get(alias, vars(each).get(name)) is not vars(each).get(name)
            for each in cls.__mro__
            if name in vars(each)
        )
        if not is_helper and (hook := own.get(name, own.get(alias))) is not None:
            setattr(cls, name, hook)
            setattr(cls, alias, hook)


def _guarded(self: Any, name: str, value: object) -> None:
    """Refuse a private attribute that the subclass and the package set to different values."""
    if _is_private(name):
        state, by_us = vars(self), _is_ours(sys._getframe(1).f_globals.get("__name__", ""))
        theirs = state.setdefault(_THEIRS, set())
        shared = name in state and by_us == (name in theirs)
        if shared and not (isinstance(value, int | str | tuple) and _same(state[name], value)):
            raise _collision(type(self), name)
        if not by_us:
            if hasattr(type(self), name) and _is_ours(_owner(type(self), name).__module__):
                raise _collision(type(self), name)
            theirs.add(name)
    object.__setattr__(self, name, value)


def _same(first: object, second: object) -> bool:
    return type(first) is type(second) and first == second


def _collision(cls: type, name: str) -> InputError:
    return InputError(
        f"{cls.__name__} defines {name}, a private name that erasureframes uses itself; rename it"
    )


def _owner(cls: type, name: str) -> type:
    return next(each for each in cls.__mro__ if name in vars(each))


def _is_ours(module: str) -> bool:
    return module.startswith("erasureframes.")


def _is_private(name: str) -> bool:
    is_special = name.startswith("__") or name == "_abc_impl" or name in _ALIASES.values()
    return name.startswith("_") and not is_special
