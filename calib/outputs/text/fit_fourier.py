"""The run of `calib fit-fourier`."""

import pandas as pd
import tomli_w

from calib.core.errors import counted
from calib.core.pseudo_depth_file import PSEUDO_DEPTH_FILE, PseudoDepthFit
from calib.inference.run import Run
from calib.inference.thesis.fourier.fit import EVENTS_FOR_A_LINE, MAG_SPAN_FOR_A_LINE, FourierFit


def fourier_fit_run(fit: FourierFit, beta_km_s: float) -> Run:
    events, line = fit.tables["events"], fit.line
    summary = (
        f"Equivalent point sources were fitted to {fit.data.describe()}. The mean absolute residual "
        f"is {events['mean_abs_residual'].mean():.2f} (ln units); "
        f"{counted(int(events['flag'].notna().sum()), 'event')} flagged.",
        _line_sentence(line, fit.mags_with_h),
        "Stress is the Brune stress of the equivalent point source at R = 1 km (Yenier 2015, chapter 2), "
        f"for the known moment, beta = {beta_km_s:g} km/s and each event's own b1, on which it "
        "depends steeply. Compare events by stress_b1_1_bar, which is corrected to b1 = -1.0.",
    )
    documents = {PSEUDO_DEPTH_FILE: tomli_w.dumps(line.model_dump(mode="json"))} if line else {}
    return Run(command="fit-fourier", verdict=summary, tables=fit.tables, documents=documents)


def _line_sentence(line: PseudoDepthFit | None, known: pd.Series) -> str:
    if line is None:
        return (
            f"These data cannot tell how h grows with magnitude: that needs {EVENTS_FOR_A_LINE} "
            f"events with a measured h, spanning {MAG_SPAN_FOR_A_LINE} in M, and there are {len(known)}."
        )
    return (
        f"log10 h = {line.intercept:.2f} {line.slope:+.3f} M, with an sd of {line.scatter_log10:.2f}, "
        f"from {len(known)} events of M{known.min():g}-{known.max():g}; beyond them it is an extrapolation."
    )
