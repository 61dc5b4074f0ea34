"""States to and from plain trees: dicts and lists whose leaves are JSON values or arrays.

The way back follows the type annotations of our own classes, so a file never names a class to build.
"""

import dataclasses
from collections.abc import Iterator
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

T = TypeVar("T")
Tree = Any


@dataclasses.dataclass(frozen=True)
class Spread:
    """Marks a field that a solver spreads over the ranks, as in `walkers: Annotated[Array, Spread()]`.

    In a state that a solver gives out or is given, rank 0 has the field's arrays whole, and on the other ranks
    they may have no length along `axis`. `Ranks.concatenate_on_root` and `Ranks.scatter` lead there and back.
    """

    axis: int = 0


def to_tree(value: Any, copy: bool = True) -> Tree:
    """Arrays are copied by default, as a solver may go on to change its own."""
    if dataclasses.is_dataclass(value):
        return {field.name: to_tree(getattr(value, field.name), copy) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: to_tree(item, copy) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [to_tree(item, copy) for item in value]
    if isinstance(value, np.ndarray):
        return value.copy() if copy else value
    return value.item() if isinstance(value, np.generic) else value


@cache
def _field_types(kind: type, marked: bool = False) -> dict[str, Any]:
    hints = get_type_hints(kind, include_extras=marked)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind) if field.init}


def from_tree(kind: type[T], tree: Tree) -> T:
    """A field that an older file lacks takes its default."""
    return _rebuild(kind, tree)


def _typed_items(arguments: tuple[Any, ...], origin: type, items: list[Tree]) -> Iterator[tuple[Any, Tree]]:
    is_uniform = origin is list or arguments[-1] is Ellipsis
    return zip([arguments[0]] * len(items) if is_uniform else arguments, items, strict=True)


def _rebuild(kind: Any, tree: Tree) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if tree is None:
        return None
    if origin in (Union, UnionType):
        return _rebuild(next(option for option in arguments if option is not NoneType), tree)
    if origin in (tuple, list):
        return origin(_rebuild(*pair) for pair in _typed_items(arguments, origin, tree))
    if origin is dict:
        return {key: _rebuild(arguments[1], item) for key, item in tree.items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        types = _field_types(kind)
        return kind(**{name: _rebuild(types[name], item) for name, item in tree.items() if name in types})
    return tree


def _emptied(tree: Tree, axis: int) -> Tree:
    if isinstance(tree, dict):
        return {key: _emptied(item, axis) for key, item in tree.items()}
    if isinstance(tree, list):
        return [_emptied(item, axis) for item in tree]
    return tree.take([], axis) if isinstance(tree, np.ndarray) and tree.ndim else tree


def outline(kind: Any, tree: Tree) -> Tree:
    """The tree of a `kind` as the ranks but the first hold it: its `Spread` arrays are empty."""
    origin, arguments = get_origin(kind), get_args(kind)
    if tree is None:
        return None
    if origin is Annotated:
        return _emptied(tree, arguments[1].axis) if isinstance(arguments[1], Spread) else tree
    if origin in (Union, UnionType):
        return outline(next(option for option in arguments if option is not NoneType), tree)
    if origin in (tuple, list):
        return [outline(*pair) for pair in _typed_items(arguments, origin, tree)]
    if origin is dict:
        return {key: outline(arguments[1], item) for key, item in tree.items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        types = _field_types(kind, marked=True)
        return {name: outline(types.get(name), item) for name, item in tree.items()}
    return tree


def is_same(first: Tree, second: Tree) -> bool:
    """Equality of trees, in which nan equals nan."""
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(is_same(first[key], second[key]) for key in first)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(is_same, first, second))
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return np.array_equal(first, second, equal_nan=first.dtype.kind == second.dtype.kind == "f")
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return False
    return bool(first == second or (first != first and second != second))
