"""One evaluation of a model: parameters by name in, parts of the objective and tables out."""

import numpy as np

from tests.reference.likelihoods import normal
from yearclass import Parameter


class Evaluation:
    """`values` holds the free parameters. Fixed ones are read from the model, so their handling is checked too."""

    def __init__(self, model, stock, values):
        self.model, self.stock, self.values = model, stock, values
        self.years, self.ages = stock.years.tolist(), stock.ages.tolist()
        self.parts, self.tables = {}, {}
        for name, value in values.items():
            if isinstance(choice := self._choice(name), Parameter) and choice.prior:
                self.parts[f"{name}.prior"] = normal(value - choice.prior[0], choice.prior[1])

    @property
    def objective(self):
        return sum(self.parts.values())

    def _choice(self, name):
        return self.model.parameters.get(name, self.model.parameters.get(name.partition("[")[0]))

    def has(self, name):
        return name in self.values or self._choice(name) is not None

    def get(self, name):
        if name in self.values:
            return self.values[name]
        if (choice := self._choice(name)) is None:
            raise KeyError(name)
        return choice.value if isinstance(choice, Parameter) else choice

    def group(self, name, labels):
        return np.array([self.get(f"{name}[{label}]") for label in labels])

    def setting(self, name, setting):
        """What a component gives as a number or as "estimate"."""
        return self.get(name) if setting == "estimate" else setting

    def positive(self, log_name, setting):
        return np.exp(self.get(log_name)) if setting == "estimate" else setting

    def deviations(self, name, labels, sd):
        values = self.group(name, labels)
        if len(values):
            self.parts[name] = normal(values, sd)
        return values

    def weight(self, series, field):
        keys = (series.name, f"{series.name}.{field}")
        return np.prod([0.0 if key in self.model.exclude else self.model.weights.get(key, 1.0) for key in keys])

    def data(self, series, field):
        return getattr(series, field) if self.weight(series, field) else None

    def columns(self, series):
        return series.ages - self.ages[0]

    def weights_at_age(self, series):
        """A series' own weights, stretched over the stock's ages, or else the stock's."""
        if series.weight is None:
            return self.stock.weight
        return series.weight[:, np.clip(self.stock.ages, series.ages[0], series.ages[-1]) - series.ages[0]]
