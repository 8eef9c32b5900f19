"""Synthetic files in the layout of NGA-West3, for the tests and the benchmarks."""

import numpy as np
import pandas as pd

import calib
from tests.support import G

NAMES = {
    "mag": "magnitude", "depth_km": "hypocenter_depth", "rrup_km": "rrup", "rjb_km": "rjb",
    "vs30_mps": "vs30", "z1_m": "z1p0_preferred", "rake_deg": "rake", "dip_deg": "dip",
    "ztor_km": "ztor", "width_km": "fault_width", "rx_km": "rx",
}  # fmt: skip
# Each region's subdivision, and the latitude and longitude of its middle.
REGIONS = {
    "USA": ("California", 35, -118),
    "Japan": ("Chubu", 36, 138),
    "Italy": ("Umbria", 43, 13),
}


def column_of(measure, component="rotd50"):
    if measure in ("PGA", "PGV"):
        return f"{measure.lower()}_{component}"
    number = float(measure[measure.index("(") + 1 : -1])
    if measure.startswith("FAS"):
        return f"eas({number:.9f}Hz)".replace(".", "p")
    return f"psa_{component}({number:.3f}s)".replace(".", "p")


def as_nga_west3(records, component="rotd50"):
    """A synthetic record table under that flatfile's names. Its events take turns among the regions."""
    event, station = (pd.factorize(records[name])[0] + 1 for name in ("event_id", "station_id"))
    country = np.array(list(REGIONS))[(event - 1) % len(REGIONS)]
    subdivision, lat, lon = zip(*map(REGIONS.get, country), strict=True)
    about = {
        "motion_id": np.arange(len(records)) + 1,
        "event_id": event,
        "station_id": station,
        "event_country": country,
        "event_subdivision": subdivision,
        "hypocenter_latitude": np.add(lat, event % 7 / 10),
        "hypocenter_longitude": np.add(lon, event % 5 / 10),
        "hypocenter_reported_depth": records["depth_km"] - 1.5,
        "magnitude_type": "Mw",
        "event_type": "Shallow Crustal",
        "sensor_depth": 0,
        "cosmos_station_type": 1,
        **{theirs: records[ours] for ours, theirs in NAMES.items() if ours in records},
        **{f"hpass_fc_{label}": 0.01 for label in ("h1", "h2", "v")},
        **{f"lpass_fc_{label}": -999 for label in ("h1", "h2", "v")},
        "usable_frequency_factor": 1.25,
    }
    amplitudes = {
        column_of(name, component): records[name] / (G if name.startswith("FAS") else 1)
        for name in records.filter(regex=r"^(PG[AV]$|SA\(|FAS\()")
    }
    return pd.DataFrame(about | amplitudes).fillna(-999)


def fourier_records(records, frequencies_hz, simulation="ya15-california-dcf", seed=0):
    """Synthetic Fourier spectra for the same events and stations, with variability between both."""
    about = records.filter(regex=r"^(?!PG[AV]$|SA\()").assign(vs30_mps=760.0)
    imts = [f"FAS({f})" for f in frequencies_hz]
    spectra = calib.simulate(simulation, about[["mag", "rrup_km", "depth_km"]], imts=imts)[imts]
    rng = np.random.default_rng(seed)
    scatter = 0.2 * rng.standard_normal(spectra.shape)
    for name in ("event_id", "station_id", "record_id"):
        index = pd.factorize(records[name])[0]
        scatter += 0.3 * rng.standard_normal((index.max() + 1, 1))[index]
    return pd.concat([about, spectra * np.exp(scatter)], axis=1)
