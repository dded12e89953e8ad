"""The callable that ``lambdify`` returns for a list of symbols."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NoReturn

from symami.errors import SymamiError
from symami.numeric.derivatives import Derivatives
from symami.numeric.evaluator import Evaluator
from symami.numeric.inputs.arguments import Columns
from symami.numeric.inputs.separate import Order
from symami.numeric.specification import Specification


class EvaluatorBySymbols(Evaluator):
    """A Matsubara sum as a function of one argument for each symbol, as in ``sympy.lambdify``."""

    def __init__(self, arguments: Any, specification: Specification, *options: Any) -> None:
        super().__init__(specification, *options)
        self._order = order = Order(arguments, specification.variables)
        self.__signature__ = order.signature
        self._n_energies = len(specification.variables.energies)

    def __reduce__(self) -> tuple[Any, ...]:
        return EvaluatorBySymbols, (self._order.arguments, *self._options)

    def _shown_arguments(self) -> str:
        return str(self._order)

    def __call__(self, /, *values: Any, return_error: bool = False, **keywords: Any) -> Any:
        """Evaluate the sum. The arguments broadcast, and all else is as for `Evaluator`."""
        order, n = self._order, self._n_energies
        if keywords or order.is_nested or len(values) != len(order.places):
            values = tuple(order.flat(values, keywords))
        numbers = [values[place] for place in order.places]
        beta = numbers.pop() if self._beta is None else self._beta
        energies = Columns(numbers[:n])
        return self._evaluate(energies, numbers[n:], beta, return_error)

    @cached_property
    def gradient(self) -> Evaluator:
        """The derivatives by the energies on a new last axis, in the order of the arguments."""
        specification, *options = self._options
        energies = tuple(x for x in self._order.symbols if x in specification.variables.energies)
        derivatives = Derivatives.of(specification, energies)
        return EvaluatorBySymbols(self._order.arguments, derivatives, *options)

    @property
    def scalar(self) -> NoReturn:
        """Compiled code takes the energies as one array, so this form has no such entry."""
        raise SymamiError('scalar needs solution.lambdify(backend="numba"), without a list')
