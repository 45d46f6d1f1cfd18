"""Any sweep's table as curves or as a heat map. Notebook 16 describes the choices."""

import textwrap
from dataclasses import dataclass
from itertools import product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from sparsestream._checks import Indices, choice, counted, real_number

from ..parameters import SYMBOLS, as_dict, as_list, as_text, check_names, in_words, names_file
from ..sweeps import results
from ..trials.variants import ignored_by
from . import axes
from .style import WIDTH, Plate, literal

Panels = list[tuple[str, pd.DataFrame]]  # each one's title and rows

_WIDTHS = {"single": 3.5, "double": WIDTH}  # inches, of a journal's columns
_NARROWEST, _PANEL_HEIGHT, _LEGEND_HEIGHT = 2.3, 2.3, 0.4  # inches
_LETTERS_PER_INCH = 15  # in a title
_BAR_ASPECT = 8  # of a colour bar, for each inch of its height
_BARS = {
    "range": "Bars span the trials, from the least to the most.",
    "sem": "Bars are one standard error of the mean.",
    "none": "",
}
_COSTS = ("products", "steps_per_window", "seconds")  # compared by their ratios
_EXACT_DB = 320  # stands for an infinite SER; one rounding error in each sample gives about this
_RATE_LIMITS = -0.03, 1.03  # with room for the markers at 0 and 1
_MAP_SIDE = 4  # values along both axes, from which an overview has a heat map too


@dataclass
class Chart:
    """How to draw a table. Each setting that is on no axis and has no curves gets its panels."""

    x: str | None = None
    y: str | None = None
    quantity: Any = "ser_db"  # or several, side by side
    success_db: float = results.SUCCESS_DB
    curves: str = "variant"
    variants: Any = None
    where: Any = None
    labels: Any = None
    bars: str | None = None
    width: str | float = "double"
    xscale: str | None = None
    yscale: str | None = None

    def __post_init__(self) -> None:
        self.x, self.y = (name and SYMBOLS.get(name, name) for name in (self.x, self.y))
        self.curves, self.quantity = SYMBOLS.get(self.curves, self.curves), as_list(self.quantity)
        self.where, labels = as_dict("where", self.where), as_dict("labels", self.labels)
        self.labels = {SYMBOLS.get(name, as_text(name)): str(labels[name]) for name in labels}
        self.bars = self.bars or ("sem" if "success" in self.quantity else "range")
        choice("bars", self.bars, _BARS)
        choice("xscale", self.xscale or "linear", ("linear", "log"))
        choice("yscale", self.yscale or "linear", ("linear", "log"))
        real_number("success_db", self.success_db, -np.inf)
        if isinstance(self.width, str):
            self.width = _WIDTHS[choice("width", self.width, _WIDTHS)]
        real_number("width", self.width, _NARROWEST)
        if not self.quantity or (self.y and len(self.quantity) > 1):
            raise ValueError("quantity must name a column; a heat map takes just one")

    def draw(self, table: pd.DataFrame) -> Plate:
        whole = results.aligned(table)
        rows = self._chosen(whole)
        x, second = self._axes(rows)
        apart = [name for name in _distinguishing(rows) if name not in (x, second)]
        titled = _worth_a_title(rows, apart)
        panels = [(self._title(named), part) for named, part in results.parts(rows, titled)]
        figure = (self._heat_maps if self.y else self._curves)(rows, panels, x, second)
        keys = list(dict.fromkeys(["signal", "variant", *apart, second, x]))
        numbers = pd.concat([self._statistics(rows, keys, one) for one in self.quantity])
        numbers = numbers.dropna(subset="mean").drop(columns=["low", "high"])
        caption = self._caption(whole, rows, numbers["count"])
        return Plate(figure, numbers.reset_index(allow_duplicates=True), caption)

    def _chosen(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows to draw, once all names are known to be in the table."""
        settings = [*results.settings_first(table), "variant"]
        quantities = ["success", *table.columns.drop([*settings, "trial"])]
        check_names(self.quantity, quantities, "quantity")
        check_names(filter(None, (self.x, self.y, self.curves)), settings, "setting")
        cells = [as_text(one) for name in settings for one in table[name].dropna().unique()]
        check_names(self.labels, dict.fromkeys([*settings, *quantities, *cells]), "name in labels")
        if self.variants is not None:
            table = results.where(table, {"variant": self.variants})
        table = results.where(table, self.where)
        if table.filter(self.quantity).isna().all(axis=None) and "success" not in self.quantity:
            raise ValueError(f"these rows have no {', '.join(self.quantity)}")
        return table

    def _axes(self, rows: pd.DataFrame) -> tuple[str, str]:
        """The setting along x; and that along y, or that which has a curve for each value."""
        second = self.y or self.curves
        candidates = [*results.varied(rows), *rows.filter(["R"]), "signal", "variant"]
        x = self.x or next(name for name in candidates if name != second)
        if x == second:
            raise ValueError(f"{x} is on the x axis, so {'y' if self.y else 'curves'} must differ")
        return x, second

    def _statistics(self, rows: pd.DataFrame, keys: list[str], quantity: str) -> pd.DataFrame:
        """Over the trials, with the `keys` as the index. A bar runs from `low` to `high`."""
        ser = rows.ser_db.clip(upper=_EXACT_DB)
        success = (ser >= self.success_db).astype(float).mask(ser.isna())
        values = {"ser_db": ser, "success": success}.get(quantity, rows.get(quantity))
        trials = values.groupby([rows[name] for name in keys], dropna=False, sort=False)
        numbers = trials.agg(["mean", "std", "min", "max", "count"]).assign(quantity=quantity)
        numbers["sem"] = trials.sem()
        if self.bars == "range":
            return numbers.assign(low=numbers["min"], high=numbers["max"])
        error = numbers["sem"] if self.bars == "sem" else np.nan
        return numbers.assign(low=numbers["mean"] - error, high=numbers["mean"] + error)

    def _curves(self, rows: pd.DataFrame, panels: Panels, x: str, second: str) -> Figure:
        across, curves = axes.in_order(rows[x]), axes.in_order(rows[second])
        if second == "variant" and self.variants is not None:
            curves.sort(key=as_list(self.variants).index)
        looks = self._looks(second, curves)
        scale = self.xscale or axes.chosen_scale(across)
        if self.xscale and axes.chosen_scale(across) == "category":
            raise ValueError(f"xscale needs finite numbers, and {x} has {across}")
        if scale == "log" and across[0] <= 0:
            scale = "symlog"
        cells = list(product(panels, self.quantity))
        figure, grid = self._figure(len(cells))
        for ax, ((title, part), quantity) in zip(grid, cells, strict=True):
            numbers = self._statistics(part, [second, x], quantity)
            numbers = numbers.assign(
                curve=_places(numbers, second, curves), place=_places(numbers, x, across)
            )
            axes.draw_curves(ax, numbers.reset_index(drop=True), looks, across, scale)
            ax.set(xlabel=self._label(x), ylabel=self._label(quantity))
            if quantity == self.quantity[0]:
                _set_title(ax, title)
        for number, quantity in enumerate(self.quantity):
            self._scale_y(grid[number :: len(self.quantity)], rows, quantity)
        axes.legend_on_top(figure)
        return figure

    def _scale_y(self, column: list[Axes], rows: pd.DataFrame, quantity: str) -> None:
        """The panels of one signal get the same limits, so that they can be compared."""
        least = self._statistics(rows, _distinguishing(rows), quantity)["mean"].min()
        if self.yscale == "log" and not least > 0:
            raise ValueError(f"yscale='log' needs a positive {quantity}")
        is_cost = quantity in _COSTS and least > 0
        scale = self.yscale or ("log" if is_cost else "linear")
        drawn = [ax for ax in column if ax.containers]
        if scale == "log":
            for ax in drawn:
                axes.make_y_logarithmic(ax)
        ends = [end for ax in drawn for end in ax.get_ylim()]
        for ax in drawn:
            if quantity == "success" and scale == "linear":
                ax.set_ylim(_RATE_LIMITS)
            elif rows.signal.nunique() == 1:
                ax.set_ylim(min(ends), max(ends))

    def _heat_maps(self, rows: pd.DataFrame, panels: Panels, x: str, y: str) -> Figure:
        """Each value gets a cell of the same size. One that was not run is left white."""
        across, up, (quantity,) = axes.in_order(rows[x]), axes.in_order(rows[y]), self.quantity
        maps = np.full((len(panels), len(up), len(across)), np.nan)
        for cells, (_, part) in zip(maps, panels, strict=True):
            numbers = self._statistics(part, [y, x], quantity)
            cells[_places(numbers, y, up), _places(numbers, x, across)] = numbers["mean"]
        low, high = (0, 1) if quantity == "success" else (np.nanmin(maps), np.nanmax(maps))
        norm = (LogNorm if quantity in _COSTS and low > 0 else Normalize)(low, high)
        figure, grid = self._figure(len(panels))
        for ax, cells, (title, _) in zip(grid, maps, panels, strict=True):
            drawn = ax.imshow(cells, norm=norm, origin="lower", aspect="auto", interpolation="none")
            axes.label_cells(ax, across, up)
            ax.set(xlabel=self._label(x), ylabel=self._label(y))
            _set_title(ax, title)
        thin = _BAR_ASPECT * figure.get_figheight()
        figure.colorbar(drawn, ax=grid, label=self._label(quantity), pad=0.02, aspect=thin)
        return figure

    def _figure(self, count: int) -> tuple[Figure, list[Axes]]:
        """Three panels in a row, or two if that fills the rows. Several quantities fill one."""
        width = float(self.width)
        wanted = len(self.quantity) if len(self.quantity) > 1 else 2 if count in (2, 4) else 3
        columns = min(wanted, count, int(width / _NARROWEST))
        lines = -(-count // columns)
        size = width, _LEGEND_HEIGHT + _PANEL_HEIGHT * lines
        figure, grid = plt.subplots(lines, columns, figsize=size, squeeze=False)
        for ax in grid.flat[count:]:
            ax.remove()
        return figure, list(grid.flat[:count])

    def _looks(self, name: str, values: list[Any]) -> list[axes.Look]:
        if name != "variant":
            return axes.looks_in_turn([self._named(name, value) for value in values])
        looks = zip(values, axes.looks_of_variants(values), strict=True)
        return [(self.labels.get(one, label), colour, line) for one, (label, colour, line) in looks]

    def _label(self, name: str) -> str:
        return self.labels.get(name, axes.AXES.get(name, literal(name)))

    def _named(self, name: str, value: Any) -> str:
        """One setting, for a title or a legend."""
        if (text := as_text(value)) in self.labels:
            return self.labels[text]
        if name in ("signal", "variant"):
            return axes.looks_of_variants([text])[0][0] if name == "variant" else literal(text)
        shown = literal(value) if isinstance(value, str) else value
        return in_words({self.labels.get(name, literal(name)): shown})

    def _title(self, settings: dict[str, Any]) -> str:
        return ", ".join(filter(None, (self._named(*item) for item in settings.items())))

    def _caption(self, whole: pd.DataFrame, rows: pd.DataFrame, counts: pd.Series) -> str:
        least, most = counts.min(), counts.max()
        trials = f"{least} to " * int(least < most) + counted(most, "trial")
        sentences = [results.described(rows), f"Each value is over {trials}."]
        if any(map(ignored_by, rows.variant.astype(str), rows.signal.astype(str))):
            sentences.insert(1, "Some variants choose their own basis, recipe or lambda.")
        if most > 1 and not self.y:
            sentences.append(_BARS[str(self.bars)])
        if "success" in self.quantity:
            sentences.append(f"A trial succeeds if its SER is {self.success_db:g} dB or more.")
        if "ser_db" in self.quantity and np.isposinf(rows.ser_db).any():
            sentences.append(f"An exact recovery counts as {_EXACT_DB} dB.")
        if undefined := rows.ser_db.isna().sum():
            sentences.append(f"Left out, as there is no SER: {counted(undefined, 'row')}.")
        shown = set(rows.variant)
        if others := [name for name in whole.variant.unique() if name not in shown]:
            sentences.append(f"In the table, but not drawn: {', '.join(others)}.")
        return " ".join(filter(None, sentences))


def overviews(table: pd.DataFrame) -> dict[str, Plate]:
    """The SER along a sweep's longest axis; and the success rate, if there are two long ones."""
    plates, rows = {"overview": Chart().draw(table)}, results.aligned(table)
    long = [name for name in results.varied(rows) if rows[name].nunique() >= _MAP_SIDE]
    if len(long) > 1:
        x, y = sorted(long[:2], key=rows.columns.get_loc)
        plates["overview_success"] = Chart(x, y, "success").draw(table)
    return plates


def _distinguishing(rows: pd.DataFrame) -> list[str]:
    """What a panel's title may name. The window and the basis go with a signal, unless swept."""
    differing = rows[results.settings_first(rows)].nunique() > 1
    between_signals = differing.index[differing].drop(["window", "basis"], errors="ignore")
    return list(dict.fromkeys(["signal", "variant", *results.varied(rows), *between_signals]))


def _worth_a_title(rows: pd.DataFrame, names: list[str]) -> list[str]:
    """Those that vary, and a signal with a short name. If that leaves none, all of them."""
    is_short = not names_file(rows.signal.iloc[0])
    varying = [name for name in names if rows[name].nunique(dropna=False) > 1]
    return [name for name in names if name in varying or (name == "signal" and is_short)] or names


def _places(numbers: pd.DataFrame, setting: str, values: list[Any]) -> Indices:
    """Where each row's value of a setting stands among all of its values."""
    found = numbers.index.get_level_values(setting).astype(object)
    return pd.Index(values, dtype=object).get_indexer(found)


def _set_title(ax: Axes, title: str) -> None:
    letters = round(_LETTERS_PER_INCH * axes.inches_across(ax))
    ax.set_title(textwrap.fill(title, letters, break_long_words=False, break_on_hyphens=False))
