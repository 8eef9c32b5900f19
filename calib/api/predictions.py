"""Tables of predicted and simulated motion."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calib.api.arguments import (
    Changes,
    Imts,
    ModelLike,
    PathLike,
    SimulationLike,
    as_imts,
    as_model,
    as_model_or_tree,
    as_simulation,
    as_target,
    at_least,
    one_of,
)
from calib.core.columns import Columns
from calib.core.errors import InputError, counted, listing
from calib.core.notes import gathered, note, warn, withheld
from calib.core.numerics import Array, one_thread
from calib.core.protocol import Model
from calib.core.scenarios import Scenarios
from calib.core.values import build
from calib.models.catalogue import load_generic_table, parameter_set
from calib.models.logic_tree import LogicTree
from calib.models.openquake.model import OpenQuakeModel
from calib.models.prediction import (
    Wanted,
    beside,
    ln_intervals,
    predictions,
    usual_imts,
    warn_of_use,
)
from calib.outputs.folders.accelerograms import accelerogram_folder
from calib.records.reading.scenario_file import read_scenarios
from calib.simulation.finite_fault.fault import Fault
from calib.simulation.finite_fault.scenarios import SITE_COLUMNS
from calib.simulation.model import (
    DEFAULT_IMTS,
    ON_A_FAULT,
    Method,
    SimulationModel,
    own_method,
    simulated,
)
from calib.simulation.simulation import Simulation
from calib.simulation.spectrum import level as spectral_level
from calib.simulation.time_domain.realisations import Sampling
from calib.studies.site.branch_sets import model_on_target
from calib.studies.site.host_to_target import base_of
from calib.tables.read import TableSource


def _scenarios(
    table: TableSource | None,
    columns: dict[str, Any],
    site_columns: Sequence[str] = (),
    further_inputs: Sequence[str] = (),
) -> tuple[Scenarios, pd.DataFrame | Mapping[str, Array]]:
    """The last two are as for `read_scenarios`."""
    given = {name: value for name, value in columns.items() if value is not None}
    inputs: pd.DataFrame | Mapping[str, Array]
    if table is not None:
        scenarios, inputs = read_scenarios(table, given, site_columns, further_inputs)
    elif given:
        scenarios = Scenarios.of(**given)
        inputs = scenarios.columns
    else:
        raise InputError("Give a file of scenarios, or a magnitude and distance (--mag, --rrup).")
    scenarios.warn_of_contradictions()
    return scenarios, inputs


def _scenarios_for(
    model: Model, table: TableSource | None, columns: dict[str, Any]
) -> tuple[Scenarios, pd.DataFrame | Mapping[str, Array]]:
    """With the further columns that one of OpenQuake's models may read."""
    members = (base_of(one) for one in LogicTree.of(model).models)
    of_openquake = (one.further_columns for one in members if isinstance(one, OpenQuakeModel))
    if not (known := tuple(dict.fromkeys(chain(*of_openquake)))):
        return _scenarios(table, columns)
    further = {name: columns.pop(name) for name in known if name in columns}
    scenarios, inputs = _scenarios(table, columns, (), known)
    try:
        inputs = pd.DataFrame(inputs).assign(**further)
    except ValueError:
        raise InputError(f"Give {listing(further)} once, or once for each scenario.") from None
    read = {n.lower(): inputs[n].to_numpy() for n in inputs.columns if n.lower() in known}
    return scenarios.having(**read), inputs


def predict(
    model: ModelLike,
    scenarios: TableSource | None = None,
    *,
    imts: Imts = None,
    sigma: bool = False,
    intervals: bool = False,
    generic: PathLike | None = None,
    target: PathLike | Mapping[str, Any] | None = None,
    fractiles: float | Sequence[float] | None = None,
    branches: bool = False,
    draws: bool | int = False,
    terms: bool = False,
    **columns: Any,
) -> pd.DataFrame:
    """The scenarios' columns, then a median for each intensity measure.

    Parameters
    ----------
    model
        A built-in name, ``openquake:NAME``, a path, a run, or a model. A logic tree gives the
        weighted mean of its branches' ln medians.
    scenarios
        A file or DataFrame.
    imts
        Such as ``["PGA", "SA(0.2)", 1.0]``; by default the model's own, which for a calibration
        are its records'. One under a regional prior also answers for PGA, PGV and 0.01-10 s.
    sigma
        Add ``<imt>_sigma`` (ln units), and its parts where the model has them.
    intervals
        Add the median's epistemic 5 % and 95 % points, ``<imt>_lo`` and ``<imt>_hi``.
    generic
        The folder of `derive`, whose table replaces the parameter set's own.
    target
        Another rock or a soil column: an amplification's name, a TOML file, or a table with
        ``amplification`` or ``profile``, ``soil``, ``kappa_s``, ``kappa_ln_sd``, ``vs_ln_sd``, and
        ``host_kappa_s`` or as ``host`` the folder of `invert`.
    fractiles
        Epistemic ones of the median, from 0 to 1, as ``<imt>_p16`` and its like. A tree has 0.16, 0.5
        and 0.84 by default.
    branches
        Add each branch of a tree, as ``<imt>_branch_1`` and on, in the order of its table.
    draws
        Add the median under each posterior draw, or under so many, as ``<imt>_draw_1`` and on.
    terms
        Add the parts whose sum is the ln median: ``<imt>_magnitude_term``, ``_stress_term``,
        ``_path_term`` and ``_site_term``; and of a backbone, ``_branch_term``.
    **columns
        In place of `scenarios`, their columns: ``mag=6, rrup_km=[10, 50]``. Beside them, one value
        for a column that they lack.

    Returns
    -------
    pandas.DataFrame
        A row for each scenario, in g or cm/s.

    Examples
    --------
    >>> import calib
    >>> table = calib.predict("ya15-cena", mag=5, rrup_km=1, vs30_mps=760, depth_km=10)
    >>> round(float(table["PGA"][0]), 2)
    0.63
    """
    with gathered(), one_thread():
        fractions = None if fractiles is None else np.ravel(fractiles).tolist()
        for fraction in fractions or ():
            if not (isinstance(fraction, float) and 0 < fraction < 1):
                raise InputError(
                    f"A fractile is {fraction}. Give it between 0 and 1, such as 0.84."
                )
        wanted = Wanted(sigma, intervals, fractions, branches, draws, terms)
        needs_draws = bool(intervals or fractions or draws)
        chosen = as_model_or_tree(model, needs_draws=needs_draws)
        names = as_imts(imts) or usual_imts(chosen)
        if generic is not None:
            chosen = parameter_set(chosen, "--generic").with_table(load_generic_table(str(generic)))
        if target is not None:
            chosen = model_on_target(chosen, rock := as_target(target))
            is_uncertain = rock.kappa_ln_sd or rock.vs_ln_sd or rock.host_kappa_ln_sd
            if is_uncertain and not (needs_draws or isinstance(chosen, LogicTree)):
                note(
                    "An uncertain kappa or profile widens only the intervals. Ask for them, or export "
                    "branches."
                )
        asked, inputs = _scenarios_for(chosen, scenarios, columns)
        return beside(inputs, predictions(chosen, asked, names, wanted))


def simulate(
    simulation: SimulationLike,
    scenarios: TableSource | None = None,
    *,
    method: str | None = None,
    imts: Imts = None,
    damping: float = 0.05,
    realizations: int = 100,
    accelerograms: PathLike | None = None,
    vertical: bool = False,
    intervals: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    **columns: Any,
) -> pd.DataFrame:
    """Stochastic simulations of scenarios.

    Parameters
    ----------
    simulation
        A built-in name, a TOML file, a run, or a `calib.simulation.Simulation`.
    scenarios, **columns
        As for `predict`.
    method
        ``"rvt"``, ``"time"``, ``"finite"`` or ``"finite-rvt"``. By default RVT, or a finite-fault
        model's own. All but RVT give geometric means, and their variability as ``<imt>_sigma``.
    imts
        PGA, PGV, ``SA(period)`` and ``FAS(frequency)``; by default the first two and 31 periods.
    damping
        The oscillators' fraction of critical damping.
    realizations
        How many accelerograms to make for each scenario.
    accelerograms
        A new folder, into which each realisation is written as CSV and as PEER AT2.
    vertical
        Add ``<imt>_vertical`` and ``<imt>_v_over_h``, by RVT.
    intervals
        Add the epistemic 5 % and 95 % points of an inversion, ``<imt>_lo`` and ``<imt>_hi``.
    seed
        The same seed gives the same numbers.
    jobs
        The number of cores to use; by default all. The result does not depend on it.

    Returns
    -------
    pandas.DataFrame
        A row for each scenario, in g or cm/s.

    Examples
    --------
    >>> import calib
    >>> calib.simulate("ya15-generic", mag=6, rrup_km=[10, 50], imts=["PGA", 1.0]).columns.tolist()
    ['mag', 'rrup_km', 'PGA', 'SA(1.0)']
    """
    sampling = checked_sampling(imts, realizations, seed, jobs, damping)
    pieces = simulate_in_pieces(
        simulation, scenarios, columns, method, sampling, accelerograms, vertical, intervals
    )
    with gathered():
        tables = list(pieces)
    return tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)


def checked_sampling(
    imts: Imts, realizations: int, seed: int, jobs: int | None, damping: float = 0.05
) -> Sampling:
    at_least(realizations, 1, "realizations")
    at_least(seed, 0, "seed")
    at_least(jobs, 1, "jobs")
    return Sampling(as_imts(imts) or DEFAULT_IMTS, realizations, seed, damping, jobs)


def simulate_in_pieces(
    simulation: SimulationLike,
    scenarios: TableSource | None,
    columns: dict[str, Any],
    method: str | None,
    sampling: Sampling,
    accelerograms: PathLike | None,
    vertical: bool,
    intervals: bool,
) -> Iterator[pd.DataFrame]:
    """`simulate`, a piece at a time, so that a caller that writes them needs little memory."""
    chosen = as_simulation(simulation)
    how = own_method(chosen) if method is None else one_of(method, Method, "method")
    of_fault = (SITE_COLUMNS, list(Fault.model_fields)) if how in ON_A_FAULT else ()
    asked, inputs = _scenarios(scenarios, columns, *of_fault)
    if how in ON_A_FAULT:
        # The fault takes its depth from the scenario, under our name however the file spelt it.
        faults = pd.DataFrame(inputs).assign(depth_km=asked.given("depth_km"))
        warn_of_use(SimulationModel(chosen), asked, also_used=("depth_km", "rrup_km"))
    else:
        faults = None
        warn_of_use(SimulationModel(chosen), asked)
        of_faults = {*SITE_COLUMNS, *Fault.model_fields} - {"depth_km"}
        if unused := [str(name) for name in inputs if str(name).lower() in of_faults]:
            warn(
                f"Only --method finite uses {listing(unused, 12)}. "
                "Choose that method, or leave it out."
            )
    is_random = how != "rvt" or (chosen.site.soil and chosen.site.soil.variation)
    if not is_random and (sampling.realizations, sampling.seed) != (
        Sampling.realizations,
        Sampling.seed,
    ):
        note("RVT has no randomness, so it takes no account of the seed or the realizations.")
    if vertical and is_random:
        raise InputError("Vertical motion is by RVT, on one soil column. Use --method rvt.")
    with ExitStack() as stack:
        stack.enter_context(one_thread())
        if accelerograms is not None:
            if how in ("rvt", "finite-rvt"):
                raise InputError("RVT makes no accelerograms. Use --method time or finite.")
            sink = stack.enter_context(accelerogram_folder(Path(accelerograms), chosen))
            sampling = sampling.into(sink)
        done = 0
        for piece in simulated(chosen, asked, how, sampling, faults):
            rows = slice(done, done + len(piece.values))
            if intervals:
                piece = _with_intervals(chosen, asked.take(rows), piece, sampling)
            if vertical:
                from calib.simulation.vertical.motions import with_vertical

                piece = with_vertical(chosen, asked.take(rows), piece, sampling.damping)
            if isinstance(inputs, pd.DataFrame):
                yield beside(inputs.iloc[rows], piece)
            else:
                yield beside({name: values[rows] for name, values in inputs.items()}, piece)
            done = rows.stop


def _with_intervals(
    simulation: Simulation, scenarios: Scenarios, piece: Columns, sampling: Sampling
) -> Columns:
    """The draws' spread about the best simulation is found by RVT, whichever method gave the values."""
    model, imts = SimulationModel(simulation), sampling.imts
    with withheld():
        centre = model.ln_median(scenarios, imts)
    ends = piece.values[:, : len(imts)] * np.exp(ln_intervals(model, scenarios, imts) - centre)
    if sampling.damping != Sampling.damping:
        note("The intervals' widths are those at 5 % damping.")
    names = (f"{name}_{end}" for end in ("lo", "hi") for name in imts)
    return Columns((*piece.names, *names), np.hstack([piece.values, *ends]))


def synthesize(
    model: ModelLike, *, settings: Changes = None, seed: int = 0, waveforms: PathLike | None = None
) -> pd.DataFrame:
    """A synthetic record table made from a model, or synthetic waveforms from a simulation.

    Parameters
    ----------
    model
        A built-in name, a path, a run, or a model.
    settings
        The design: ``events``, ``stations``, ``records_per_event``, the spans ``mag``, ``rrup_km``,
        ``depth_km`` and ``vs30_mps``, ``imts``, ``noise``, ``stress_sd``, ``misfit_sd``,
        ``misfit_length``, ``phi_s2s`` and ``phi_ss``. For waveforms: ``events``, ``stations``, the
        spans ``mag``, ``repi_km`` and ``depth_km``, ``mw_share``, ``noise``, ``noise_g``,
        ``stress_sd``, ``kappa_sd``, ``phi_s2s`` and ``phi_ss``.
    seed
        The same seed gives the same numbers.
    waveforms
        A new or empty folder, which gets miniSEED in counts, ``stations.xml``, ``catalogue.xml``
        and ``truth.csv``. That table is then returned. It needs the extra ``waveforms``.

    Returns
    -------
    pandas.DataFrame
        ``true_stress_bar`` is each event's stress.

    Examples
    --------
    >>> import calib
    >>> design = {"events": 8, "records_per_event": 10, "imts": ["PGA", 0.1, 0.3, 1.0]}
    >>> records = calib.synthesize("ya15-california", settings=design)
    >>> len(records)
    80
    """
    from calib.studies import synthetic

    at_least(seed, 0, "seed")
    with gathered():
        if waveforms is not None:
            from calib.api.waveforms import write_synthetic

            return write_synthetic(model, settings, seed, Path(waveforms))
        design = build(synthetic.SyntheticDesign, dict(settings or {}), "The design")
        return synthetic.synthesize(as_model(model, needs_draws=False), design, seed)


def spectral_stress(
    mag: ArrayLike,
    *,
    level_cm_s: ArrayLike | None = None,
    felt_area_km2: ArrayLike | None = None,
    simulation: SimulationLike = "ab06",
) -> pd.DataFrame:
    """Brune stress from the high-frequency Fourier level at 20 km, or from felt area.

    The method is that of Atkinson & Boore (2006; eq. 4 and Table 5), whose convention it shares.

    Parameters
    ----------
    mag
        Moment magnitudes.
    level_cm_s, felt_area_km2
        One of the two, for each event.
    simulation
        A built-in name, a TOML file, a run, or a `calib.simulation.Simulation`.

    Returns
    -------
    pandas.DataFrame
        With ``stress_bar`` for each event.

    Examples
    --------
    >>> import calib
    >>> stress = calib.spectral_stress(5, level_cm_s=[1, 2])["stress_bar"]
    >>> round(float(stress[1] / stress[0]), 2)  # The level goes as stress to the power 2/3.
    2.83
    """
    if (level_cm_s is None) == (felt_area_km2 is None):
        raise InputError("Give either the spectral level or the felt area.")
    chosen = as_simulation(simulation)
    given = np.asarray(level_cm_s if felt_area_km2 is None else felt_area_km2, dtype=float)
    if not np.all(np.isfinite(given) & (given > 0)):
        raise InputError("The spectral level or felt area must be a positive number.")
    mags = Scenarios.of(mag=mag, rrup_km=np.full(given.shape, spectral_level.REFERENCE_KM)).mag
    level = given if felt_area_km2 is None else spectral_level.level_from_felt_area(given)
    level = np.broadcast_to(level.ravel(), len(mags))
    stress = spectral_level.stress_from_level(chosen, mags, level)
    if small := int(np.sum(mags < 4)):
        warn(
            f"{counted(small, 'event')} below M4, whose plateau at 5-10 Hz may not be reached. "
            "Take the stress as a lower bound."
        )
    convention = f"Brune plateau at 20 km ({chosen.name})"
    return pd.DataFrame(
        {"mag": mags, "level_cm_s": level, "stress_bar": stress, "convention": convention}
    )
