"""Time series of known content, with no instrument file behind them."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
from made import NOON, mz_of

from orbitool.campaign.inputs.clock import Clock
from orbitool.campaign.inputs.windows import Windows
from orbitool.campaign.mass_list import MassList
from orbitool.campaign.settings.recipe import ResultSettings
from orbitool.chemistry.presets import load_preset
from orbitool.quantities.quantity import Quantity
from orbitool.quantities.source import Source
from orbitool.records import texts
from orbitool.spectra.fitting.listed_fit import Heights


def at(minutes):
    return NOON + timedelta(minutes=minutes)


def made_source(series, sd=None, minutes=10, tic=1e6, correction=1.0, timezone="", preset="nitrate", start=NOON):
    """Windows from noon on, in blocks of seven. `series` and `sd` are by formula or m/z."""
    height = np.column_stack(np.broadcast_arrays(*series.values())).astype(float)
    count, clock = len(height), Clock(timezone)
    uncertainty = np.ones(height.shape) * [(sd or {}).get(ion, 0.0) for ion in series]
    heights = Heights.uncorrected(height, uncertainty, ppm=0 * height)
    heights = replace(heights, correction=correction + 0 * height, corrected_uncertainty=correction * uncertainty)
    starts = clock.seconds(start) + 60.0 * minutes * np.arange(count)
    windows = Windows(starts, starts + 60 * minutes, np.full(count, 100), tic * np.ones(count))
    mz = np.array([mz_of(ion) if isinstance(ion, str) else ion for ion in series])
    ions = MassList(mz, texts(ion if isinstance(ion, str) else "" for ion in series), texts(map(str, series)))
    blocks = [slice(first, min(first + 7, count)) for first in range(0, count, 7)]
    return Source(windows, ions, clock, load_preset(preset), lambda at: ((rows, heights[rows, at]) for rows in blocks))


def quantity_of(source, name, columns=None, keep_marked=False, **settings):
    return Quantity(source, ResultSettings(**settings), name, columns, keep_marked)


def warnings_of(quantity):
    return " ".join(notice.text for notice in quantity.notices if notice.is_warning)
