"""A design's enrolment and duration, in words."""

from __future__ import annotations

import numpy as np

from multiarm.core.running import Running
from multiarm.document import Block, Caution
from multiarm.evaluation.forecast import Forecast
from multiarm.support.table import Table

SCENARIOS = ("no arm effective", "all effective")
# A look is hardly worth holding, for the patients' sake, if it saves less than this share.
_SLIGHT = 0.02


def _table(forecast: Forecast) -> Table:
    def with_range(name: str) -> list[str]:
        levels = getattr(forecast, f"{name}_quantiles")
        figures = zip(getattr(forecast, name), levels[0.05], levels[0.95], strict=True)
        return [f"{mean:.1f} ({low:.1f} to {high:.1f})" for mean, low, high in figures]

    rows = [
        ("Patients in the decision", *(f"{ess:.1f}" for ess in forecast.ess)),
        ("Patients enrolled", *with_range("enrolled")),
        ("Duration", *with_range("duration")),
    ]
    for look, times in enumerate(forecast.look_times.T, 1):
        shown = ("never" if np.isnan(time) else f"{time:.1f}" for time in times)
        rows.append((f"Time of look {look}, if held", *shown))
    return Table(("Mean (middle 90%)", *SCENARIOS), tuple(rows))


def _late_looks(forecast: Forecast) -> list[str]:
    """The first interim that usually comes too late to save a patient."""
    *interims, _ = forecast.after_recruitment.T
    for look, chances in enumerate(interims, 1):
        if not (chances > 0.5).any():
            continue
        which = f"Look {look}" + (", like each later one," if look < len(interims) else "")
        often = ""
        if np.nanmin(chances) < 0.995:
            often = (
                f" in {np.nanmax(chances):.0%} of the trials that reach it with "
                f"{SCENARIOS[np.nanargmax(chances)]}"
            )
        return [
            Caution(
                f"{which} would come after recruitment has ended{often}. It can then shorten the "
                "trial, but saves no patients."
            )
        ]
    return []


def _fewer_looks(forecast: Forecast, stages: int) -> list[str]:
    """The interim that saves the fewest patients, if it saves hardly any."""
    enrolled = forecast.enrolled
    without = {look: forecast.enrolled_without(look) for look in range(1, stages)}
    look = min(without, key=lambda look: max(without[look] / enrolled), default=None)
    if look is None or max(without[look] / enrolled) > 1 + _SLIGHT:
        return []
    null, alternative = without[look]
    return [
        f"Fewer looks would enrol about as few: if the decisions of look {look} waited for the "
        f"next, the means would be {null:.1f} and {alternative:.1f}."
    ]


def remarks(forecast: Forecast, stages: int) -> list[str]:
    """What a forecast for the :data:`SCENARIOS` shows of looks that are of little use."""
    return _late_looks(forecast) + _fewer_looks(forecast, stages)


def enrolment(design: Running) -> list[Block]:
    """The forecast with no arm effective and with all, if the trial has an accrual."""
    trial = design.trial
    if trial.accrual is None:
        return []
    forecast = design.forecast(trial.scored_rates)
    units = "unit" if trial.delay == 1 else "units"
    known = f"{trial.delay:g} {units} after enrolment" if trial.delay else "at once"
    lost = f", and {trial.dropout * 100:g}% give none" if trial.dropout else ""
    return [
        f"In each unit of time {trial.accrual:g} patients are enrolled. An outcome is known "
        f"{known}{lost}. Enrolment goes on while a look is awaited.",
        _table(forecast),
        f"The enrolment and times are from {forecast.replicates:,} simulated trials at a control "
        f"rate of {trial.p_ess:g}, with seed {forecast.seed}.",
        *remarks(forecast, trial.stages),
    ]
