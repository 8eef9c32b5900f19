"""Reading and saving."""

from pathlib import Path

import pandas as pd

from calib.api.arguments import (
    Changes,
    ModelLike,
    PathLike,
    SimulationLike,
    as_model,
    as_model_or_tree,
    as_settings,
    as_simulation,
    warn_of_unread,
)
from calib.core.errors import InputError
from calib.core.notes import gathered
from calib.core.protocol import Model
from calib.inference.intake.checked import checked_records
from calib.inference.run import Run
from calib.models.catalogue import StoredModel, to_json
from calib.outputs.folders import run_folder
from calib.records.choosing.checks import report_fallbacks
from calib.records.table import Flatfiles
from calib.simulation.catalogue import simulation_toml
from calib.simulation.model import SimulationModel
from calib.simulation.simulation import Simulation
from calib.tables.atomic import new_file
from calib.tables.write import write_table


def read_flatfile(
    flatfile: Flatfiles | None = None, *, config: PathLike | None = None, settings: Changes = None
) -> pd.DataFrame:
    """Every row of a flatfile, as a record table in our names and units.

    Parameters
    ----------
    flatfile
        A path, a DataFrame, a list of those, or ``"example"``. By default the run file's.
    config
        A run file.
    settings
        Changes to the run file's settings, as nested dictionaries or with dotted keys.

    Returns
    -------
    pandas.DataFrame
        A row for each record. Amplitudes are in g and cm/s.

    Examples
    --------
    >>> import calib
    >>> len(calib.read_flatfile("example"))
    22375
    """
    with gathered():
        records = checked_records(
            flatfile, as_settings(flatfile, config, settings, {}), for_fit=False
        )
        warn_of_unread(settings, "Reading a flatfile keeps every row, and", ())
        report_fallbacks(records.frame)
    return records.frame


def load_model(model: ModelLike, *, settings: Changes = None) -> Model:
    """A built-in model, a run folder, a parameter file or a logic tree.

    Parameters
    ----------
    model
        A built-in name, a path, a run, or a model.
    settings
        Changes to its parameters, by dotted key.

    Returns
    -------
    Model

    Examples
    --------
    >>> import calib
    >>> calib.load_model("ya15-cena", settings={"stress_model.reference_bar": 200}).name
    'ya15-cena'
    """
    return as_model(model, settings) if settings else as_model_or_tree(model)


def load_simulation(simulation: SimulationLike, *, settings: Changes = None) -> Simulation:
    """A built-in simulation, a TOML file or a run folder.

    Parameters
    ----------
    simulation
        A built-in name, a TOML file, a run, or a `calib.simulation.Simulation`.
    settings
        Changes to its parameters, by dotted key.

    Returns
    -------
    calib.simulation.Simulation

    Examples
    --------
    >>> import calib
    >>> calib.load_simulation("ya15-generic").path.spreading.slopes
    (-1.3, -0.5)
    """
    return as_simulation(simulation, settings)


def load_run(folder: PathLike) -> Run:
    """Open a run folder, of this release or any earlier one.

    Parameters
    ----------
    folder
        As a command or `save` wrote it.

    Returns
    -------
    Run

    Examples
    --------
    >>> import calib
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     calib.save(calib.branches("ya15-cena", stress_sd=0.5), f"{folder}/tree", report=False)
    ...     calib.load_run(f"{folder}/tree").command
    'branches'
    """
    return run_folder.open_run(Path(folder))


def save(
    result: Run | pd.DataFrame | Model | Simulation,
    path: PathLike,
    *,
    force: bool = False,
    report: bool = True,
) -> None:
    """Write a run as a folder, a table as CSV or Parquet, a model as JSON or a simulation as TOML.

    Whatever is written appears whole or not at all.

    Parameters
    ----------
    result
        What to write.
    path
        Where. A table's suffix sets its format.
    force
        Replace the run in an earlier run folder. Files that calib did not write there stay.
    report
        Write a run's ``report.html``.

    Examples
    --------
    >>> import calib
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     calib.save(calib.load_model("ya15-cena"), f"{folder}/model.json")
    ...     calib.load_model(f"{folder}/model.json").name
    'ya15-cena'
    """
    if isinstance(result, Run):
        run_folder.save_run(result, Path(path), force=force, report=report)
    elif isinstance(result, pd.DataFrame):
        write_table(result, Path(path))
    else:
        content = as_text(result)
        with new_file(Path(path)) as draft:
            draft.write_text(content, "utf-8")


def as_text(model: Model | Simulation) -> str:
    if isinstance(model, SimulationModel):
        model = model.simulation
    if isinstance(model, Simulation):
        return simulation_toml(model)
    if not isinstance(model, StoredModel):
        raise InputError(f"{model.name} is built into calib, and has no parameter file.")
    return to_json(model)
