"""States to and from plain trees: dicts and lists whose leaves are JSON values or arrays.

The way back follows the type annotations of our own classes, so a file never names a class to build.
"""

import dataclasses
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

T = TypeVar("T")
Tree = Any


def to_tree(value: Any) -> Tree:
    """Arrays are copied, as a solver may go on to change its own."""
    if dataclasses.is_dataclass(value):
        return {field.name: to_tree(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: to_tree(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [to_tree(item) for item in value]
    if isinstance(value, np.ndarray):
        return value.copy()
    return value.item() if isinstance(value, np.generic) else value


@cache
def _field_types(kind: type) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind) if field.init}


def from_tree(kind: type[T], tree: Tree) -> T:
    """A field that an older file lacks takes its default."""
    return _rebuild(kind, tree)


def _rebuild(kind: Any, tree: Tree) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if tree is None:
        return None
    if origin in (Union, UnionType):
        return _rebuild(next(option for option in arguments if option is not NoneType), tree)
    if origin is tuple:
        kinds = [arguments[0]] * len(tree) if arguments[-1] is Ellipsis else arguments
        return tuple(_rebuild(*pair) for pair in zip(kinds, tree, strict=True))
    if origin is list:
        return [_rebuild(arguments[0], item) for item in tree]
    if origin is dict:
        return {key: _rebuild(arguments[1], item) for key, item in tree.items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        types = _field_types(kind)
        return kind(**{name: _rebuild(types[name], item) for name, item in tree.items() if name in types})
    return tree
