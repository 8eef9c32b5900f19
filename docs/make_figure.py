"""Draw the manual's figures: python docs/make_figure.py FOLDER

FOLDER is where the commands of tutorial.md and spatial.md were run, FOLDER/network those of network.md,
and FOLDER/site those of site-study.md.
The pictures of reports need Chromium.
"""

import shutil
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import calib
from calib.core.ruptures import rx_and_rjb_km
from calib.outputs import figures
from calib.outputs.figures import style

DOCS, WORK = Path(__file__).parent, Path(sys.argv[1])
DISTANCES_KM, PERIODS_S = np.geomspace(1, 400, 60), np.geomspace(0.01, 10, 40).round(5)
LOOKS = ({"color": style.BLUE, "ls": "--"}, {"color": "black"}, {"color": style.RED, "ls": "-."})
CALIFORNIA = calib.load_model("ya15-california")


def drawn(columns, height=3.9, width=4.0):
    """A decorator: the function draws on so many axes, and the file has its name."""

    def draw(function):
        figure = Figure(figsize=(width * columns, height), layout="constrained")
        function(*figure.subplots(1, columns, squeeze=False)[0])
        figure.savefig(DOCS / f"{function.__name__.replace('_', '-')}.png", dpi=90)

    return draw


def decay(model, mag=6.5, **further):
    return calib.predict(model, mag=mag, rrup_km=DISTANCES_KM, imts="PGA", **further)["PGA"]


def shifted(**changes):
    zero = np.zeros(len(CALIFORNIA.terms["gamma"]))
    terms = {
        f"terms.{n}": (zero + CALIFORNIA.terms.get(n, 0) + by).tolist() for n, by in changes.items()
    }
    return calib.load_model(CALIFORNIA, settings=terms)


def compare(ax, x, curves, x_label, y_label, title):
    for (label, y), look in zip(curves.items(), LOOKS, strict=True):
        ax.plot(x, y, label=label, **look)
    style.finish(ax, x_label, y_label, title, log_y=True)


warnings.simplefilter("ignore", calib.CalibWarning)


@drawn(4, width=3.3)
def terms(of_stress, of_gamma, of_delta_b3, of_h):
    asked = {"mag": 6.5, "rrup_km": 20, "imts": PERIODS_S}
    spectra = {
        f"{bar} bar": calib.predict(CALIFORNIA, stress_bar=bar, **asked).filter(like="SA").iloc[0]
        for bar in (30, 100, 300)
    }
    compare(of_stress, PERIODS_S, spectra, "period", "SA (g)", "Stress (M6.5 at 20 km)")
    for ax, name, changes in (
        (of_gamma, "gamma", (-0.005, 0, -0.01)),
        (of_delta_b3, "delta_b3", (-0.2, 0, 0.2)),
    ):
        curves = {
            f"{by:+g}" if by else "California": decay(shifted(**{name: by})) for by in changes
        }
        compare(ax, DISTANCES_KM, curves, "rrup_km", "PGA (g)", f"{name} (M6.5)")
    by_mag = {
        f"M{mag:g}: h = {10 ** (-0.405 + 0.235 * mag):.0f} km": decay(CALIFORNIA, mag)
        for mag in (4, 6, 8)
    }
    compare(of_h, DISTANCES_KM, by_mag, "rrup_km", "PGA (g)", "The pseudo-depth")


@drawn(2)
def anchor(at_150_km, at_anchor):
    changed = {by: decay(shifted(delta_b3=by)) for by in (-0.2, 0, 0.2)}
    near = np.abs(DISTANCES_KM - 11).argmin()
    for ax, title in (
        (at_150_km, "YA15: about 150 km"),
        (at_anchor, "A regional prior: about the anchor"),
    ):
        curves = {
            f"delta_b3 {by:+g}" if by else "The centre": y
            * (changed[0][near] / y[near] if ax is at_anchor else 1)
            for by, y in changed.items()
        }
        compare(ax, DISTANCES_KM, curves, "rrup_km", "PGA at M6.5 (g)", title)


@drawn(1, width=6)
def prior(ax):
    for mag, colour in ((4, "#F0C4A4"), (7, style.BLUE)):
        table = calib.predict(
            "active-crust", mag=mag, rrup_km=DISTANCES_KM, imts="PGA", intervals=True
        )
        ends = [table[f"PGA_{end}"] / table["PGA"] for end in ("lo", "hi")]
        ax.fill_between(DISTANCES_KM, *ends, color=colour, lw=0, label=f"M{mag}")
    style.finish(
        ax,
        "rrup_km",
        "A region's PGA over the centre's",
        "Nine regions in ten lie within the band",
        log_y=True,
    )


@drawn(3)
def spectrum(of_stress, of_q, of_kappa):
    frequencies_hz = np.geomspace(0.05, 40, 60).round(4)
    for ax, key, values, unit, km in (
        (of_stress, "source.stress_bar", (30, 100, 300), "bar", 20),
        (of_q, "path.q.q0", (100, 170, 500), "at 1 Hz", 100),
        (of_kappa, "site.kappa_s", (0.01, 0.025, 0.05), "s", 20),
    ):
        curves = {}
        for value in values:
            changed = calib.load_simulation(
                "ya15-california-scf", settings={"source.stress_bar": 100, key: value}
            )
            table = calib.simulate(
                changed, mag=5, rrup_km=km, imts=[f"FAS({f})" for f in frequencies_hz]
            )
            curves[f"{value:g} {unit}"] = table.filter(like="FAS").iloc[0]
        name = {of_stress: "Stress", of_q: "Q", of_kappa: "Kappa"}[ax]
        compare(
            ax,
            frequencies_hz,
            curves,
            "frequency",
            "Fourier acceleration (cm/s)",
            f"{name} (M5 at {km} km)",
        )


@drawn(2, width=5)
def fault(section, profile):
    section.plot([-12, 30], [0, 0], color="black", lw=0.8)
    section.plot([0, 12], [-3, -15], color=style.RED, lw=4)
    section.plot(18, 0.6, "v", color="black")
    for text, start, end, place in (
        ("Rrup", (18, 0), (7.5, -10.5), (13.8, -6.5)),
        ("Rjb", (12, 2), (18, 2), (13.7, 2.6)),
        ("Rx", (0, 5), (18, 5), (8, 5.6)),
        ("Ztor", (0, 0), (0, -3), (-4.3, -2.2)),
        ("W", (-1.2, -4.2), (10.8, -16.2), (2.2, -12)),
    ):
        section.annotate(
            "", end, start, arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0}
        )
        section.text(*place, text)
    section.plot([12, 12], [-15, 2], ":", color=style.GREY)
    section.text(-12, -14, "Footwall")
    section.text(18, -11, "Hanging wall")
    section.set(aspect=1, ylim=(-19, 8), title="A rupture that dips at 45°")
    section.axis("off")
    rrup_km = np.linspace(3, 30, 100)
    rupture = {"dip_deg": 45, "ztor_km": 3, "width_km": 17}
    for is_hanging, label, look in (
        (True, "Hanging wall", LOOKS[2]),
        (False, "Footwall", LOOKS[0]),
    ):
        rx_km, rjb_km = rx_and_rjb_km(rrup_km, is_hanging, *rupture.values())
        distances = {"rrup_km": rrup_km, "rjb_km": rjb_km, "rx_km": rx_km}
        pga_g = calib.predict(
            "active-crust", mag=7, rake_deg=90, imts="PGA", **rupture, **distances
        )["PGA"]
        profile.plot(rrup_km, pga_g, label=label, **look)
    style.finish(profile, "Rupture distance (km)", "PGA (g)", "M7, on rock")


@drawn(3, 4.6, 4.3)
def ridgecrest(left, middle, right):
    run = calib.load_run(WORK / "region")
    figures.large_spectrum(run, ax=left)
    figures.large_attenuation(run, "PGA", ax=middle)
    figures.stress(calib.load_run(WORK / "physics"), "depth_km", ax=right).set_title(
        "From calib invert"
    )


@drawn(2, 2.8, 4.5)
def scores(*axes):
    for ax, score in zip(axes, ("hazard_score", "score"), strict=True):
        figures.score_errors(calib.load_run(WORK / "check"), score, ax=ax)


def with_one_legend(*axes):
    """Beneath them all."""
    entries = {}
    for ax in axes:
        ax.get_legend().remove()
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    place = {"loc": "outside lower center", "ncols": len(axes) + 1, "frameon": False}
    axes[0].figure.legend(entries.values(), entries, **place)


@drawn(3, 5.0, 4.7)
def tree(left, middle, right):
    run = calib.load_run(WORK / "tree")
    figures.tree_branches(run, "period", mag=7.5, ax=left)
    figures.tree_spread(run, "magnitude", ax=middle)
    figures.sigma_branches(run, 6.5, ax=right)


@drawn(2, 5.6, 5.6)
def site_study_tree(left, right):
    run = calib.load_run(WORK / "site" / "tree")
    figures.tree_branches(run, "magnitude", imt="PGA", relative=True, ax=left)
    figures.sammon_map(run, "PGA", ax=right)
    with_one_legend(left, right)


@drawn(2, 5.6, 5.6)
def site_study_hazard(left, right):
    run = calib.load_run(WORK / "site" / "hazard")
    summed_up = run.tables["uniform_hazard"].query("role != 'branch'")
    figures.uniform_hazard(replace(run, tables={"uniform_hazard": summed_up}), 2475, ax=left)
    figures.tornado(run, "PGA", 2475, ax=right)


@drawn(3, 4.6, 4.3)
def stress_drops(left, middle, right):
    run = calib.load_run(WORK / "physics")
    figures.stress(run, "depth_km", ax=left)
    figures.stress(run, "mag", ax=middle)
    figures.trade_off(run, "kappa_s", "stress_bar", ax=right).set_xscale("log")


@drawn(3, 4.4, 4.3)
def network(*axes):
    run = calib.load_run(WORK / "network" / "physics")
    panels = figures.magnitude_relation, figures.regional_spreading, figures.amplification
    for panel, ax in zip(panels, axes, strict=True):
        panel(run, ax=ax)


@drawn(2, 4.2, 5)
def site_map(*axes):
    for ax, is_sd in zip(axes, (False, True), strict=True):
        figures.term_map(calib.load_run(WORK / "located"), "site", None, is_sd, ax=ax)


with sync_playwright() as driver:
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND"]
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=offline)
    page = browser.new_page(viewport={"width": 1050, "height": 900})
    page.goto((WORK / "region" / "report.html").resolve().as_uri())
    page.wait_for_selector("body[data-ready]")
    top = page.evaluate("document.getElementById('picker').offsetTop")
    page.screenshot(
        path=DOCS / "picker.png",
        full_page=True,
        clip={"x": 0, "y": top - 8, "width": 1050, "height": 600},
    )
    page.goto((WORK / "network" / "records" / "report.html").resolve().as_uri())
    page.wait_for_selector("body[data-ready]")
    page.locator("#pictures .plots").screenshot(path=DOCS / "waveform.png")
