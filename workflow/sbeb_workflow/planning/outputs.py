"""The files that a plan leads to, from the table of products."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sbeb_workflow.planning.plan import Plan
from sbeb_workflow.planning.product import FIGURE_FORMATS, WILDCARD, Product


@dataclass(frozen=True)
class Outputs:
    plan: Plan
    table: Sequence[Product]
    _values: dict[str, Mapping[str, str]] = field(default_factory=dict)  # by rule

    @property
    def results(self) -> str:
        return f"results/{self.plan.config.top.name}"

    @cached_property
    def products(self) -> list[Product]:
        """The rows that this plan has."""
        rows = [row for row in self.table if row.when is None or row.when(self.plan)]
        return [row for row in rows if row.for_each is None or self.values_of(row)]

    @property
    def rules(self) -> list[tuple[str, list[Product]]]:
        """Each rule's name, and its products."""
        by_rule: dict[str, list[Product]] = {}
        for product in self.products:
            by_rule.setdefault(product.rule, []).append(product)
        return list(by_rule.items())

    @cached_property
    def recipes(self) -> list[dict[str, Any]]:
        """All that a job needs to know of each product, at each value of its wildcard."""
        recipes = []
        for product in self.products:
            if product.for_each is None:
                recipes.append(self._recipe(product))
            for value, argument in self.values_of(product).items():
                recipes.append(self._recipe(product, value, argument))
        return recipes

    @property
    def everything(self) -> list[str]:
        return [path for recipe in self.recipes for path in recipe["paths"]]

    def values_of(self, product: Product) -> Mapping[str, str]:
        """Its wildcard's, each with its argument."""
        if product.for_each is None:
            return {}
        if product.rule not in self._values:
            arguments = {} if product.arguments is None else product.arguments(self.plan)
            values = product.for_each(self.plan)
            self._values[product.rule] = {value: arguments.get(value, value) for value in values}
        return self._values[product.rule]

    def inputs_of(self, products: Sequence[Product], *value: str) -> list[str]:
        """Of the job that makes these products."""
        made = {file for product in products for file in product.files}
        read = [file for product in products for file in product.reads]
        wildcard = dict(zip(products[0].wildcards, value, strict=True))
        inputs = [self.path(file.format_map(wildcard)) for file in read if file not in made]
        arguments = [self.values_of(products[0])[own] for own in value]
        for needs in dict.fromkeys(product.needs for product in products):
            inputs += needs(self.plan, *arguments)
        return list(dict.fromkeys(inputs))

    def path(self, file: str) -> str:
        folder = "figures" if file.endswith(FIGURE_FORMATS) else "results"
        return f"{folder}/{self.plan.config.top.name}/{file}"

    def run_files(self) -> list[str]:
        return [self.plan.path_of(run) for run in self.plan.runs.values()]

    def _recipe(self, product: Product, value: str = "", *argument: str) -> dict[str, Any]:
        def filled(text: str) -> str:
            return WILDCARD.sub(lambda _: value, text)

        studies = self._studies_in(product, value)
        return {
            "paths": [self.path(filled(file)) for file in product.files],
            "function": product.function,
            "reads": [self.path(filled(file)) for file in product.reads],
            "arguments": list(argument),
            "is_figure": product.is_figure,
            "data_of": studies if product.shows_data else [],
            "runs_of": studies if product.shows_runs else [],
            "title": filled(product.title),
            "caption": product.caption,
        }

    def _studies_in(self, product: Product, value: str) -> list[str]:
        match product.wildcards:
            case ["study"]:
                return [value]
            case ["key"]:
                swept = {entry.run.study for entry in self.plan.entries if value in entry.swept}
                return [study for study in self.plan.studies if study in swept]
            case _:
                return list(self.plan.studies)
