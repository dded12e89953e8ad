"""Lists and records that behave as the C++ values behind pyami do.

What is put into a container is copied. What is read from it is a reference, through which it can be
changed. Two things are added to that:

- A vector can be filled lazily. A sum may have a million terms, which scripts seldom look at.
- All that one call has filled shares a `Provenance`, which notes any change. Until there is one,
  ``evaluate`` can use symami's own callable and need not read the containers at all.
"""

from __future__ import annotations

import operator
from collections import UserList
from collections.abc import Callable, Iterable, MutableSequence, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self


@dataclass(eq=False)
class Provenance:
    """What one call filled its containers from, and whether the user has changed any since."""

    source: Any
    is_edited: bool = False


class Later(partial[Any]):
    """A call that stands in a vector for the item that it makes, until that item is read."""


class _Value:
    """What vectors and records share: they report each change to their origin."""

    _origin: Provenance | None = None

    def _note_edit(self) -> None:
        if self._origin is not None:
            self._origin.is_edited = True

    def _parts(self) -> Iterable[Any]:
        raise NotImplementedError


def set_origin(value: Any, origin: Provenance | None) -> None:
    """Let ``value``, and all that it holds so far, report to ``origin``."""
    if origin is not None and isinstance(value, _Value):
        vars(value)["_origin"] = origin
        for part in value._parts():
            set_origin(part, origin)


def unedited_source(containers: Sequence[_Value]) -> Any:
    """What one call filled all ``containers`` from, or None if they are not as it left them."""
    origin = containers[0]._origin
    if origin is None or origin.is_edited or any(x._origin is not origin for x in containers):
        return None
    return origin.source


class StdVector(_Value, MutableSequence[Any]):
    """A ``std::vector``: a list of one type of item, which copies what it is given."""

    _copy_item: ClassVar[Any]
    _list: list[Any]
    _produce: Callable[[], Iterable[Any]] | None  # gives the items, as long as none has been read

    def __init__(self, items: Iterable[Any] = ()) -> None:
        self._assign(items)

    @classmethod
    def _lazy(cls, produce: Callable[[], Iterable[Any]]) -> Self:
        vector = cls()
        vector._produce = produce
        return vector

    def _refill(self, produce: Callable[[], Iterable[Any]], origin: Provenance) -> None:
        self._list, self._produce, self._origin = [], produce, origin

    def _assign(self, items: Iterable[Any]) -> None:
        """Become a copy of ``items``. What has not been made yet stays so in the copy."""
        if isinstance(items, References) and (intact := items._intact_vector()) is not None:
            items = intact
        if isinstance(items, type(self)):
            self._list, self._produce = self._copies(items._list), items._produce
        else:
            self._list, self._produce = self._copies(items), None

    @classmethod
    def _copies(cls, items: Iterable[Any]) -> list[Any]:
        copy = cls._copy_item
        return [item if type(item) is Later else copy(item) for item in items]

    def _parts(self) -> list[Any]:
        return self._list

    @property
    def _items(self) -> list[Any]:
        if self._produce is not None:
            self._list, self._produce = self._copies(self._produce()), None
            set_origin(self, self._origin)
        return self._list

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: Any) -> Any:
        item = self._items[index]
        if isinstance(index, slice):
            return type(self)(item)
        if type(item) is Later:
            item = self._list[index] = item()
            set_origin(item, self._origin)
        return item

    def __setitem__(self, index: Any, item: Any) -> None:
        is_slice = isinstance(index, slice)
        self._items[index] = self._copies(item) if is_slice else type(self)._copy_item(item)
        self._note_edit()

    def __delitem__(self, index: Any) -> None:
        del self._items[index]
        self._note_edit()

    def insert(self, index: int, item: Any) -> None:
        """Put a copy of ``item`` before position ``index``."""
        self._items.insert(index, type(self)._copy_item(item))
        self._note_edit()

    def clear(self) -> None:
        """Remove all items, without making those that have not been read."""
        self._assign(())
        self._note_edit()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StdVector | References | list) and list(self) == list(other)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (list(self),)

    def __repr__(self) -> str:
        return f"{type(self).__name__}{list(self)}"


class References(UserList[Any]):
    """A list of references to the items of a vector, as pyami gives for ``R[i]``.

    A change to the list leaves the vector as it is, but a change to an item reaches it. This is not
    a built-in list only so that it can wait with making its items until they are read.
    """

    _vector: StdVector | None = None
    _index: int | None = None  # the i of R[i]

    @classmethod
    def _of(cls, vector: StdVector, index: int) -> Self:
        row = cls()
        row._vector, row._index = vector, index
        del row.data
        return row

    def __getattr__(self, name: str) -> Any:
        if name != "data" or self._vector is None:
            raise AttributeError(f"a list has no attribute {name!r}")
        self.data = self._vector._items.copy()
        return self.data

    def _intact_vector(self) -> StdVector | None:
        """The vector behind this list, unless the list has come to hold anything else."""
        if self._vector is None or "data" not in vars(self):
            return self._vector
        items = self._vector._items
        is_intact = len(self.data) == len(items) and all(map(operator.is_, self.data, items))
        return self._vector if is_intact else None

    def __copy__(self) -> Self:
        return self.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self.data,)


class VectorOfRows(StdVector):
    """A vector of vectors whose own type pyami lacks, so that it hands them out as lists."""

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return item if isinstance(index, slice) else References._of(item, range(len(self))[index])


class Record(_Value):
    """A C++ struct. ``_fields`` gives each field a function that copies into it, and a default.

    The first ``_n_positional`` fields can be given to the constructor.
    """

    _fields: ClassVar[dict[str, tuple[Callable[[Any], Any], Any]]]
    _n_positional: ClassVar[int]

    def __init__(self, *values: Any) -> None:
        if len(values) > self._n_positional:
            raise TypeError(f"{type(self).__name__} takes at most {self._n_positional} arguments")
        self.__setstate__(dict(zip(self._fields, values, strict=False)))

    @classmethod
    def _copy(cls, other: Any) -> Self:
        if not isinstance(other, cls):
            raise TypeError(f"expected {cls.__name__}, not {type(other).__name__}")
        record = cls.__new__(cls)
        record.__setstate__(vars(other))
        return record

    def _parts(self) -> list[Any]:
        return [vars(self)[name] for name in self._fields]

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"{type(self).__name__} has no field {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self._fields:
            self.__getattr__(name)
        field = vars(self)[name]
        if isinstance(field, StdVector):
            field._assign(value)  # in place, so that references to the field see the new items
        else:
            vars(self)[name] = self._fields[name][0](value)
        self._note_edit()

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._parts() == other._parts()

    # As a key of a dict or a set, each of pyami's structs counts by identity.
    __hash__ = object.__hash__

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (), dict(zip(self._fields, self._parts(), strict=True))

    def __setstate__(self, given: dict[str, Any]) -> None:
        for name, (copy, default) in self._fields.items():
            vars(self)[name] = copy(given.get(name, default))

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={vars(self)[name]}" for name in self._fields)
        return f"{type(self).__name__}({fields})"


class VectorInt(StdVector):
    """A list of integers, such as the ``alpha_`` or the ``eps_`` of a line.

    Parameters
    ----------
    items : iterable of int, optional

    Raises
    ------
    TypeError
        If an item is not an integer.

    Examples
    --------
    >>> VectorInt([1, 0, -1])
    VectorInt[1, 0, -1]
    """

    _copy_item = operator.index


class VectorDouble(StdVector):
    """A list of real numbers, such as the signs ``S[i][j]``.

    Parameters
    ----------
    items : iterable of float, optional

    Examples
    --------
    >>> VectorDouble([1, -0.5])
    VectorDouble[1.0, -0.5]
    """

    _copy_item = float


class VectorComplex(StdVector):
    """A list of complex numbers, such as the ``energy_`` or the ``frequency_`` of a point.

    Parameters
    ----------
    items : iterable of complex, optional

    Examples
    --------
    >>> frequency = VectorComplex([0, 0])
    >>> frequency.append(3j)
    >>> frequency
    VectorComplex[0j, 0j, 3j]
    """

    _copy_item = complex
