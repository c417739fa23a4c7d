"""Everything says what it is, and the public API also lists its arguments, its result and its errors."""

import ast
import dataclasses
import importlib
import inspect
import pkgutil
import re
import textwrap

import pytest

import baselines
import ev_gym.interface
from tests.released import probes
from tests.test_project import MODULES, PACKAGES

DEFINITIONS = (ast.FunctionDef, ast.ClassDef)


def needs_a_docstring(node):
    decorators = " ".join(map(ast.unparse, node.decorator_list))
    is_a_stub = isinstance(node.body[0], ast.Expr) and ast.unparse(node.body[0]) == "..."
    return not (node.name.startswith("__") or is_a_stub or ".setter" in decorators)


def definitions(node):
    """Classes, functions and methods, but not the functions inside a function."""
    for child in node.body:
        if isinstance(child, DEFINITIONS):
            yield child
        if isinstance(child, ast.ClassDef):
            yield from definitions(child)


def test_every_module_class_and_function_has_a_docstring():
    missing = []
    for module, path in MODULES.items():
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for node in [tree, *filter(needs_a_docstring, definitions(tree))]:
            if not ast.get_docstring(node):
                missing.append(f"{module}:{getattr(node, 'name', '')}")
    assert missing == []


def is_ours(value):
    module = getattr(value, "__module__", None) or ""
    return callable(value) and module.split(".")[0] in PACKAGES and not module.startswith("ev_gym.legacy")


def public_api():
    """The exported and documented names, those of the interface, the policies, and all their public methods."""
    values = [probes.find(name) for name in probes.names()]
    values += [*baselines.POLICIES.values(), *baselines.STOP_POLICIES.values(), *baselines.FLEET_POLICIES.values()]
    values += [ev_gym.stop_features, ev_gym.stop_mask, ev_gym.stop_tables]
    for module in pkgutil.iter_modules(ev_gym.interface.__path__, "ev_gym.interface."):
        values += vars(importlib.import_module(module.name)).values()
    found = {}
    for value in filter(is_ours, values):
        value = inspect.unwrap(value)
        members = inspect.getmembers(value, inspect.isroutine) if inspect.isclass(value) else []
        for each in (value, *(method for name, method in members if name[0] != "_" and is_ours(method))):
            found[f"{each.__module__}:{each.__qualname__}"] = each
    return {name: value for name, value in found.items() if name != "training.reports.animation:main"}  # a help text


def own_nodes(function):
    """The syntax of a function's body, without that of the functions inside it."""
    nodes = list(ast.parse(textwrap.dedent(inspect.getsource(function))).body[0].body)
    for node in nodes:
        if not isinstance(node, DEFINITIONS):
            nodes.extend(ast.iter_child_nodes(node))
    return nodes


def gaps_in_the_docstring(value):
    text = inspect.getdoc(value) or ""
    if inspect.isclass(value):
        has_fields = dataclasses.is_dataclass(value) or hasattr(value, "_fields")
        if not has_fields and not is_ours(value.__init__):
            return []
        text += "".join(inspect.getdoc(base) or "" for base in value.__mro__[1:] if is_ours(base))
        text += inspect.getdoc(value.__init__) or ""
    is_plain_class = inspect.isclass(value) and not hasattr(value, "_fields")
    signature = inspect.signature(value.__init__ if is_plain_class else value)
    names = [name for name in signature.parameters if name not in ("self", "cls") and name[0] != "_"]
    gaps = [name for name in names if not re.search(rf"^ +\**{name}:", text, re.MULTILINE)]
    if inspect.isclass(value):
        return gaps
    gives_a_result = signature.return_annotation not in (None, "None", signature.empty)
    if gives_a_result and not re.search(r"^(Returns:|Yields:|Return |Yield )", text, re.MULTILINE):
        gaps.append("Returns")
    if any(isinstance(node, ast.Raise) and node.exc for node in own_nodes(value)) and "Raises:" not in text:
        gaps.append("Raises")
    return gaps


def test_the_public_api_lists_its_arguments_its_result_and_its_errors():
    api = public_api()
    assert {"ev_gym.envs.single:EVEnv.step", "baselines.evaluation:evaluate"} <= set(api)
    assert {name: gaps for name, value in api.items() if (gaps := gaps_in_the_docstring(value))} == {}


@pytest.mark.parametrize(("text", "gaps"), [("Halve.", ["number", "Returns", "Raises"]), (None, [])])
def test_a_docstring_with_parts_missing_is_noticed(text, gaps):
    def halve(number) -> float:
        """Halve.

        Args:
            number: What to halve.

        Returns:
            The half.

        Raises:
            ValueError: If it is odd.
        """
        if number % 2:
            raise ValueError
        return number / 2

    halve.__doc__ = text or halve.__doc__
    assert gaps_in_the_docstring(halve) == gaps
