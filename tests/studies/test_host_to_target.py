import numpy as np
import pytest

import calib
from tests.support import said_by

SCENARIO = {"mag": [5, 7], "rrup_km": 30, "depth_km": 10, "imts": ["PGA", "SA(0.05)", "SA(2.0)"]}
HARD = {"amplification": "ab06-hard-rock", "kappa_s": 0.006}


def ln(model="ya15-cena", **options):
    return np.log(calib.predict(model, **SCENARIO | options)[SCENARIO["imts"]].to_numpy())


def test_the_hosts_own_rock_changes_nothing_and_a_flat_factor_scales_all():
    np.testing.assert_allclose(ln(target={"amplification": "ya15-bc", "kappa_s": 0.025}), ln())
    host = calib.load_simulation("ya15-generic").site.amplification.model_dump()
    doubled = host | {"factors": [2 * factor for factor in host["factors"]]}
    np.testing.assert_allclose(ln(target={"amplification": doubled}), ln() + np.log(2), atol=1e-5)


def test_the_adjustment_is_the_ratio_of_two_simulations_at_the_models_stress():
    """With the Q of Atkinson & Boore (2014), 525 f^0.45, to which ya15-cena's gamma is close."""
    east = calib.load_simulation("ya15-generic", settings={"path.q": {"q0": 525, "eta": 0.45}})
    hard = east.replace({f"site.{key}": value for key, value in HARD.items()})
    ratio = ln(hard, stress_bar=300) - ln(east, stress_bar=300)
    np.testing.assert_allclose(ln(target=HARD) - ln(), ratio, atol=0.04)
    assert ratio[:, 1].min() > 0.2 and ratio[:, 2].max() < -0.1
    low_stress = ln(target=HARD, stress_bar=15) - ln(stress_bar=15)
    assert low_stress[0, 0] < ratio[0, 0] - 0.05


def test_an_uncertain_kappa_becomes_branches_and_widens_the_interval(run, tmp_path):
    (tmp_path / "rock.toml").write_text(
        "kappa_s = 0.01\nprofile = { thickness_km = [0.1], vs_km_s = [1.5, 3.5], density_g_cm3 = [2.3, 2.7] }"
    )
    run("export active-crust --to csv --imt PGA --rock rock.toml --kappa-sd 0.4 -o out")
    branches = calib.load_run("out").tables["branches"]
    assert branches["weight"].tolist() == [0.185, 0.63, 0.185]
    assert [name.split()[-2] for name in branches["model"]] == ["0.00518", "0.01", "0.0193"]

    def width(sd):
        table = calib.predict(
            "active-crust", **SCENARIO, intervals=True, target={"kappa_s": 0.02, "kappa_ln_sd": sd}
        )
        return np.log(table["SA(0.05)_hi"] / table["SA(0.05)_lo"])[1] / 3.29

    by_kappa = (
        np.diff(
            [ln("active-crust", target={"kappa_s": 0.02 * np.exp(z)})[1, 1] for z in (0.5, -0.5)]
        )
        / 2
    )
    assert width(0.5) == pytest.approx(np.hypot(width(0), by_kappa.item()), rel=0.1)


def test_what_the_target_cannot_use_is_refused_or_named(run):
    run("predict bssa14 --mag 6 --rrup 9 --kappa 0.01", ok=False).refused("parameter set")
    run("predict ya15-cena --mag 6 --rrup 9 --rock granite", ok=False).refused("no amplification")
    run("predict ya15-cena --mag 6 --rrup 9 --kappa-sd 0.3", ok=False).refused("kappa_s")
    assert "does not depend on vs30_mps" in said_by(ln, target=HARD, vs30_mps=300)
