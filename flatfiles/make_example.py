"""Cut the bundled example from the USGS's public-domain Ridgecrest 2019 table.

pip download --no-deps gmprocess==2.8.0
python flatfiles/make_example.py gmprocess-2.8.0-py3-none-any.whl
"""

import sys
import tempfile
import zipfile
from pathlib import Path

import calib

TABLE = "gmprocess/data/lme/SA_rotd50.0_2020.03.31.csv"
EXAMPLE = Path(__file__).parents[1] / "calib" / "records" / "example.csv.gz"
COLUMNS = [
    "record_id", "event_id", "station_id", "mag", "depth_km", "rrup_km", "rjb_km", "vs30_mps",
    "fmin_hz", "fmax_hz", "event_lat", "event_lon", "station_lat", "station_lon", "mag_type",
    "vs30_source",
]  # fmt: skip
# The table's SA below 0.1 s is wrong for the records sampled at 100 Hz, which are most.
SHORTEST_PERIOD_S = 0.1


def main(wheel: str) -> None:
    with zipfile.ZipFile(wheel) as archive, tempfile.TemporaryDirectory() as folder:
        records = calib.read_flatfile(archive.extract(TABLE, folder))
    spectral = [n for n in records if n.startswith("SA(") and float(n[3:-1]) >= SHORTEST_PERIOD_S]
    rounded = ["fmin_hz", "fmax_hz", "PGA", "PGV", *spectral]
    records[rounded] = records[rounded].map(lambda value: float(f"{value:.5g}"))
    calib.save(records[[*COLUMNS, "PGA", "PGV", *spectral]], EXAMPLE)
    print(f"{EXAMPLE.name}: {len(records):,} records, {EXAMPLE.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main(sys.argv[1])
