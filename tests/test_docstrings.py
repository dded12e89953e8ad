"""Every public function and class documents its parameters and shows an example."""

import inspect
from functools import cached_property

import pytest

import symami as sa


def public_objects():
    modules = [sa, *(x for name in sa.__all__ if inspect.ismodule(x := getattr(sa, name)))]
    for module in modules:
        for name in module.__all__:
            item = getattr(module, name)
            if inspect.isfunction(item) or inspect.isclass(item):
                yield name, item
            if inspect.isclass(item):
                for member, value in vars(item).items():
                    is_code = inspect.isroutine(value) or isinstance(value, property)
                    if is_code and (member == "__call__" or not member.startswith("_")):
                        yield f"{name}.{member}", getattr(item, member)


PUBLIC = dict(public_objects())


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring(name):
    item = PUBLIC[name]
    text = inspect.getdoc(item)
    assert text
    if isinstance(item, property | cached_property):
        return
    assert "Examples\n--------" in text and ">>>" in text
    if inspect.isroutine(item):
        parameters = [p for p in inspect.signature(item).parameters if p != "self"]
        section = text.partition("Parameters\n----------")[2]
        assert [p for p in parameters if p not in section] == []
        if inspect.signature(item).return_annotation not in (None, "None"):
            assert "Returns\n-------" in text
