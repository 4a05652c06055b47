"""Imports run one way, as CONTRIBUTING.md lists the parts, and models are known only by their parts."""

import ast
import graphlib
import pkgutil
from pathlib import Path

import pytest

import svlab
from svlab.models.base import Model
from svlab.models.registry import MODELS

LAYERS = [
    *("errors", "wording", "settings", "cores", "numerics", "storage", "data", "models", "distributions"),
    *(
        "samplers",
        "mcmc",
        "filters",
        "evidence",
        "forecasting",
        "baselines",
        "backtests",
        "render",
        "fitting",
        "study",
        "report",
    ),
    *("archive", "cli"),
]
SOURCE = Path(svlab.__file__).parents[1]
FILES = {
    ".".join(file.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__"): file
    for package in ("svlab", "snakemake_executor_plugin_dask")
    for file in (SOURCE / package).rglob("*.py")
}
FAMILIES = (
    "svlab.models.univariate",
    "svlab.models.multivariate",
    "svlab.models.textbook",
    "svlab.models.state_space",
    "svlab.models.latent",
)


def nodes_of(module):
    return ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8")))


def imports_of(module):
    """Our modules that one imports anywhere: at its top, inside a function, or only for type checking."""
    found = set()
    for node in nodes_of(module):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in FILES else node.module for name in inner}
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
    return found & FILES.keys() - {module}


IMPORTS = {module: imports_of(module) for module in FILES}


def layer_of(module):
    return LAYERS.index(module.split(".")[1])


def test_a_part_imports_only_those_before_it():
    modules = [module for module in FILES if module.startswith("svlab.")]
    assert len(modules) > len(LAYERS)
    for module in modules:
        assert all(layer_of(other) <= layer_of(module) for other in IMPORTS[module] if other in modules), (
            module
        )


def test_no_modules_import_each_other_in_a_cycle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(FILES)


def test_the_core_of_a_model_stays_small():
    methods = [name for name, member in vars(Model).items() if hasattr(member, "__get__") and name[0] != "_"]
    assert len(methods) <= 16


@pytest.fixture(scope="module")
def above_models():
    modules = [module for module in FILES if module.startswith("svlab.")]
    return [each for each in modules if layer_of(each) > LAYERS.index("samplers") and "baselines" not in each]


def test_nothing_above_the_samplers_tests_a_models_class_or_name(above_models):
    """A baseline and `VolatilityStep` are models themselves, and are built from the pieces of others."""
    for module in set(above_models) - {"svlab.fitting.volatility_step"}:
        for node in nodes_of(module):
            if isinstance(node, ast.ImportFrom) and node.module.startswith(FAMILIES):
                imported = [pkgutil.resolve_name(f"{node.module}:{each.name}") for each in node.names]
                classes = [each for each in imported if isinstance(each, type) and issubclass(each, Model)]
                assert not classes, f"{module} imports {classes}"
            if isinstance(node, ast.Compare):
                texts = {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
                assert texts.isdisjoint(MODELS), f"{module}, line {node.lineno}"


def test_no_assignment_hides_inside_an_expression():
    """A line does one thing, so the package has no `:=`. Ruff has no rule that refuses every use of it."""
    places = [
        f"{module}, line {node.lineno}"
        for module in sorted(FILES)
        for node in nodes_of(module)
        if isinstance(node, ast.NamedExpr)
    ]
    assert not places, "assign the value on a line of its own"
