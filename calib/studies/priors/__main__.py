"""python -m calib.studies.priors FLATFILES OUTPUT: refit both priors, and write them into a folder.

It needs OpenQuake, whose interpreter OPENQUAKE_PYTHON names.
"""

import argparse
import sys
from pathlib import Path

from calib.core.errors import InputError
from calib.core.notes import withheld
from calib.core.numerics import one_blas_thread
from calib.studies.logic_tree.spread import NGA_EAST_TABLE
from calib.studies.priors import published_geometry
from calib.studies.priors.active import fit_active
from calib.studies.priors.information import information_of_all
from calib.studies.priors.peers import NGA_EAST, NGA_WEST2, nga_east_spread
from calib.studies.priors.regions import Regions
from calib.studies.priors.stable import fit_stable
from calib.studies.priors.storing import with_provenance, write_prior
from calib.tables.atomic import new_file


def write_tables(output: Path) -> None:
    """Those from OpenQuake's models. The first guess reads the package's own copy of the geometry's."""
    with withheld():
        geometry = published_geometry.fit_geometry().to_csv(index=False, lineterminator="\n")
        texts = {published_geometry.TABLE: published_geometry.HEADING + geometry}
        texts[NGA_EAST_TABLE] = nga_east_spread()
    for name, text in texts.items():
        with new_file(output / f"{name}.csv") as draft:
            draft.write_text(text, "utf-8")


def refit(regions: Regions, output: Path) -> None:
    with withheld(), one_blas_thread():
        sets = regions.disjoint_sets()
        active = fit_active(list(information_of_all(sets).values()))
        stable = fit_stable(active)
    data = regions.provenance(sets)
    for prior, origin in (
        (active, {"published_models": NGA_WEST2, "data": data}),
        (stable, {"published_models": NGA_EAST, "data": data}),
    ):
        write_prior(with_provenance(prior, origin), output / f"{prior.centre.name}.json")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flatfiles", type=Path, help="The folder of the files in regions.toml.")
    parser.add_argument("output", type=Path)
    arguments = parser.parse_args()
    try:
        write_tables(arguments.output)
        refit(Regions(arguments.flatfiles), arguments.output)
    except InputError as error:
        sys.exit(f"Error: {error}")
