"""A folder with starter.ss, as a stock and as a model."""

import json
from pathlib import Path

import msgspec

from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.io.cells.text import Options, find_file, option
from yearclass.io.synthesis.control import WEIGHTS_SWITCH, ControlFile
from yearclass.io.synthesis.data import DataFile
from yearclass.io.synthesis.forecast import ForecastFile
from yearclass.io.synthesis.parameters import ParFile
from yearclass.io.synthesis.starter import Starter
from yearclass.io.synthesis.stream import Field, Stream
from yearclass.io.synthesis.weights import read_weights
from yearclass.models.stock_synthesis import SETTINGS_KEY, StockSynthesis


class Folder:
    """The files that a starter file names, and those beside it."""

    def __init__(self, starter: Path, options: Options) -> None:
        if options.decimal == "," or options.sheet is not None:
            raise InputError(f"{starter}: {option('decimal')} and {option('sheet')} are not for Stock Synthesis files")
        self.path, self.options = starter.parent, options
        self.notes: list[str] = []
        self.starter = Starter(self._open(starter))
        self.data = DataFile(self._open(self.starter.data))

    def _open(self, path: Path) -> Stream:
        return Stream(path, self.options, self.notes)

    def _beside(self, *names: str, asked_by: Field | None = None) -> Path:
        if found := next(filter(None, (find_file(self.path / name) for name in names)), None):
            return found
        cause = f"there is no {names[0]} in {self.path}"
        raise asked_by.error(cause) if asked_by else InputError(f"{cause}; every Stock Synthesis model has one")

    def stock(self) -> Stock:
        """Its settings hold the model."""
        data, weights, model = self.data, [], self.model()
        control = self._open(self.starter.control)
        if control.flag(WEIGHTS_SWITCH):
            weights = read_weights(self._open(self._beside("wtatage.ss", asked_by=control.last)), data)
        return Stock(
            data.years,
            range(data.oldest + 1),
            fleets=data.fleets,
            surveys=data.surveys,
            sexes=data.sexes,
            samples=[*data.samples, *weights],
            name=self.path.resolve().name,
            settings={SETTINGS_KEY: json.loads(msgspec.json.encode(model, enc_hook=dict))},
            notes=dict.fromkeys(self.notes),
        )

    def model(self, *, from_par: bool = False) -> StockSynthesis:
        """It starts from the values of the .par file if the starter file says so, or with `from_par`."""
        starter, data, par = self.starter, self.data, None
        if from_par or starter.from_par:
            found = self._beside("ss3.par", "ss.par", asked_by=starter.par_field)
            par = ParFile(found, self.options, self.notes)
        forecast_file, control_file = self._open(self._beside("forecast.ss")), self._open(starter.control)
        stated = [one.version for one in (starter.file, data.file, forecast_file, control_file) if one.version]
        version = max(*stated, starter.least_version) if stated else starter.most_version
        forecast = ForecastFile(forecast_file, starter, data, version)
        control = ControlFile(control_file, starter, data, forecast, par, version)
        if par:
            par.close()
        return StockSynthesis(
            length_bins=data.length_bins.tolist(),
            subseasons=data.subseasons,
            binning=data.binning,
            soft_bounds=starter.soft_bounds,
            fixed_priors=starter.fixed_priors,
            reporting=starter.reporting,
            benchmarks=forecast.benchmarks,
            projection=forecast.projection,
            **control.settings,
        )
