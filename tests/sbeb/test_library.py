"""The one file through which `sbeb` reaches the library."""

import ast
import inspect
from importlib import import_module

import sbeb
from sbeb import library


def test_each_entry_point_is_what_the_type_checker_is_told():
    tree = ast.parse(inspect.getsource(library))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    told = {n.names[0].name: n.module for n in imports if n.module.startswith(library.PACKAGE)}
    assert told.keys() == library.ENTRY_POINTS.keys()
    for name, module in told.items():
        assert getattr(library, name) is getattr(import_module(module), name)


def test_the_plots_can_be_imported_by_the_name_that_the_docs_give():
    from sbeb.plots import vpc

    assert import_module("sbeb.plots") is sbeb.plots is library.plots
    assert vpc is library.plots.vpc
